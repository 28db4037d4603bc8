import { codeOf, type ErrorCode, MnemographError } from "../../errors.js";
import type { OwnRequest } from "../readers/read-file.js";
import type { Job, Slice } from "./job.js";

/** A large file is read from disk by the worker, or sent ahead in parts. */
export type SentContent = string | Uint8Array | { path: string } | { sentAhead: true };

export interface Failure {
  code: ErrorCode;
  message: string;
}

/** Each gets exactly one reply. */
export type Request =
  | { type: "part"; bytes: Uint8Array; offset: number; size: number }
  | { type: "start"; job: Omit<Job, "content">; content: SentContent }
  | { type: "next" }
  | { type: "answer"; value?: unknown; failure?: Failure };

export type Reply =
  | { type: "ready" }
  | { type: "slice"; slice: Slice; grown: boolean }
  | { type: "failure"; failure: Failure }
  | { type: "embed"; texts: string[] }
  | { type: "read"; request: OwnRequest };

/** With the time since the request, by the worker's clock, to which a busy main thread adds nothing. */
export type TimedReply = Reply & { workedMs: number };

export function failureOf(error: unknown): Failure {
  return { code: codeOf(error), message: MnemographError.isInstance(error) ? error.message : "It could not be read." };
}

export function errorOf({ code, message }: Failure): MnemographError {
  return new MnemographError(code, message);
}
