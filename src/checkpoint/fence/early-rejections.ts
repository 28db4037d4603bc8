import { requireInstalled } from "../../support/installed.js";

const refusals = new WeakSet<object>();
let affected: boolean | undefined;

/**
 * LangGraph 1.4 awaits its saves only when the run ends, so one that fails while a node is running is an unhandled
 * rejection, and Node exits. Two runs on one thread must not end a server. The run itself still rejects with the error.
 */
export function surviveEarlyRejection(error: unknown): void {
  affected ??= /^1\.4\./.test(
    requireInstalled<{ version: string }>("@langchain/langgraph/package.json")?.version ?? "",
  );
  if (!affected) return;
  refusals.add(Object(error));
  process.off("unhandledRejection", onUnhandled).on("unhandledRejection", onUnhandled);
}

/** Any other rejection gets the treatment that it would have had without this listener. */
function onUnhandled(reason: unknown): void {
  if (refusals.has(Object(reason)) || process.listenerCount("unhandledRejection") > 1) return;
  process.off("unhandledRejection", onUnhandled);
  void Promise.reject(reason);
}
