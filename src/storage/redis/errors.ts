import { type ErrorCode, MnemographError } from "../../errors.js";
import { connectionLost, socketError } from "../network/errors.js";

const REPLIES: [reply: RegExp, code: ErrorCode, what: string][] = [
  [/^(NOAUTH|WRONGPASS|ERR AUTH)/, "auth", "refused the user name or password"],
  [/^NOPERM|can't (run|access)/, "auth", "denied permission. The user needs scripts, and the keys under the prefix"],
  [/^(LOADING|BUSY|MASTERDOWN|TRYAGAIN|ERR max number of clients)/, "unavailable", "is busy or starting"],
  [/^READONLY/, "unavailable", "is read-only. Connect to the primary"],
  [/^(OOM|MISCONF)/, "resource_exhausted", "is out of memory or disk space. Earlier data is intact"],
  [/^WRONGTYPE/, "bad_request", "has keys under the prefix that are not Mnemograph's. Choose another keyPrefix"],
  [/^ERR DB index/, "not_found", "has no such database"],
  [/^(MOVED|CROSSSLOT|CLUSTERDOWN)|non local key/, "not_supported", "is a cluster, which is not supported"],
  [/timed? ?out/i, "unavailable", "did not answer in time"],
];

/** The driver's error is never kept as the cause: it holds the command's arguments. */
export function translateError(cause: unknown, location: string): MnemographError {
  const server = `Redis at ${location}`;
  const { code = "", message = "" } = cause as { code?: string; message?: string };
  const known = REPLIES.find(([reply]) => reply.test(message));
  if (known) return new MnemographError(known[1], `${server} ${known[2]}.`);
  if (/Connection is closed|isn't writeable|connection close/.test(message)) return connectionLost(server, "closed");
  return socketError(code, server) ?? new MnemographError("internal", `${server} failed${code && ` (${code})`}.`);
}
