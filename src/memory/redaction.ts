import { badRequest } from "../errors.js";
import type { Embedder } from "../search/types.js";
import { maskSecrets } from "./secrets/index.js";

export type Redact = (text: string) => string;

/** Undefined when nothing is to be masked. */
export function readRedact(option: boolean | Redact | undefined): Redact | undefined {
  if (option == null || option === false) return undefined;
  if (option === true) return (text) => maskSecrets(text);
  if (typeof option !== "function")
    throw badRequest("redact must be true, or a function from a text to its masked form.");
  return (text) => {
    const masked: unknown = option(maskSecrets(text));
    if (typeof masked !== "string") throw badRequest("The redact function must return a string, not a promise.");
    return masked;
  };
}

/** The same embedder, which is sent only masked text, whatever is searched for or stored. */
export function redactingEmbedder(embedder: Embedder, redact: Redact): Embedder {
  const masking: Embedder = {
    embedQuery: (text) => embedder.embedQuery(redact(text)),
    embedDocuments: (texts) => embedder.embedDocuments(texts.map(redact)),
  };
  // A proxy, because stored vectors are labelled with the embedder's own class and model name.
  return new Proxy(embedder, {
    get: (target, name) => Reflect.get(Object.hasOwn(masking, name) ? masking : target, name),
  });
}
