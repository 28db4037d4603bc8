import { type ErrorCode, MnemographError } from "../../errors.js";
import { connectionLost, socketError } from "../network/errors.js";

/** By SQLSTATE; the first match applies. */
const STATES: [state: RegExp, code: ErrorCode, retryable: boolean, what: string][] = [
  [/^28/, "auth", false, "refused the user name or password"],
  [/^42501/, "auth", false, "denied permission. The role needs to create the schema, or to use it and its tables"],
  [/^3D000/, "not_found", false, "has no such database"],
  [/^(3F000|42P01|42883)/, "not_found", false, "no longer has Mnemograph's tables. Open the memory again"],
  [/^57P0/, "unavailable", true, "is starting, is stopping or ended the connection"],
  [/^53300/, "unavailable", true, "has no free connection"],
  [/^25006/, "unavailable", true, "is read-only. Connect to the primary"],
  [/^(40|55P03)/, "conflict", true, "gave way to another transaction. Try again"],
  [/^57014/, "deadline_exceeded", false, "cancelled the statement. Check statement_timeout"],
  [/^53/, "resource_exhausted", false, "is out of disk space or memory. Earlier data is intact"],
  [/^54/, "bad_request", false, "cannot hold a key or a batch of this size"],
  [/^22/, "bad_request", false, "cannot store a value: it is malformed or out of range"],
  [/^XX00[12]/, "corrupt_data", false, "found damaged data. Restore it from a backup"],
];

const TRUST_HINT = "add sslrootcert=<its file> to the URL (for a pool of your own, ssl: { ca })";

/** Refused connections for which the password is not at fault, in the words of Postgres, pg, poolers and hosts. */
const LOGINS: [message: RegExp, what: string][] = [
  [
    /no encryption$|SSL off$|(SSL|TLS)[\w/ ]* required|connection is insecure/,
    `takes no unencrypted connection from this host and user. Add sslmode=verify-full to the URL. If its certificate is from a private authority, also ${TRUST_HINT}`,
  ],
  [/SSL connection/, "does not offer TLS. Turn on ssl in the server, or set sslmode=disable in the URL"],
  [
    /requires a valid client certificate/,
    "wants a client certificate. Add sslcert=<file> and sslkey=<file> to the URL",
  ],
  [/pg_hba\.conf/, "does not admit this host, user and database. Check its pg_hba.conf"],
];

/** The driver's error is never kept as the cause: it may quote a row, or hold the client and its password. */
export function translateError(cause: unknown, location: string): MnemographError {
  const server = `Postgres at ${location}`;
  const { code = "", message = "" } = cause as { code?: string; message?: string };
  // A pooler reports a failed login as a protocol violation.
  if (/^(SASL|password authentication|no such user)/.test(message)) {
    return new MnemographError("auth", `${server} refused the user name or password.`);
  }
  const login = LOGINS.find(([pattern]) => pattern.test(message));
  if (login && /^(28|08|XX000|$)/.test(code)) return new MnemographError("auth", `${server} ${login[1]}.`);
  if (/^08/.test(code)) return connectionLost(server, code);
  const known = STATES.find(([state]) => state.test(code));
  if (known) return new MnemographError(known[1], `${server} ${known[3]} (${code}).`, { retryable: known[2] });
  // Only the server's errors have a severity. The app's own pool may come from another copy of pg.
  if (!("severity" in Object(cause))) {
    if (/timeout/i.test(message)) return new MnemographError("unavailable", `${server} did not answer in time.`);
    if (/Connection terminated|not queryable/.test(message)) return connectionLost(server, "closed");
    if (/after calling end/.test(message)) {
      return new MnemographError("unavailable", "The pool was ended.", { retryable: false });
    }
    if (cause instanceof RangeError) return new MnemographError("bad_request", "A batch is too large to send.");
  }
  return (
    socketError(code, server, TRUST_HINT) ?? new MnemographError("internal", `${server} failed${code && ` (${code})`}.`)
  );
}
