import { RemoveMessage } from "@langchain/core/messages";
import { texts } from "../memory/support.js";
import { testAgent } from "./support.js";

export const DAY = 86_400_000;
export const inMemory = (script = "Noted.", options = {}, memoryOptions = {}) =>
  testAgent(script, options, { url: ":memory:", worker: false, ...memoryOptions });
export const remove = (...messages) => ({ messages: messages.map(({ id }) => new RemoveMessage({ id })) });
export const said = async (memory) =>
  texts((await memory.user("ann").messages.list()).filter(({ role }) => role === "user"));
export const known = async (memory) => texts(await memory.user("ann").facts.list());
export const from = ({ config }) => ({ ...config, context: { userId: "ann" } });
