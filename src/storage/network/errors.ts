import { MnemographError } from "../../errors.js";

const UNREACHABLE = /^(ECONNREFUSED|ENOTFOUND|EAI_AGAIN|EHOSTUNREACH|ENETUNREACH|EADDRNOTAVAIL|ENOENT|EMFILE)$/;
const BROKEN = /^(ECONNRESET|ECONNABORTED|EPIPE|ETIMEDOUT)$/;
const TLS = /CERT|^ERR_(TLS|SSL)|^UNABLE_TO_VERIFY/;

export function connectionLost(server: string, reason: string): MnemographError {
  return new MnemographError(
    "transient_network",
    `The connection to ${server} was lost (${reason}). A write under way took effect wholly or not at all. Try again.`,
  );
}

/** The coded form of a socket's failure, or undefined if it is not one. */
export function socketError(code: string, server: string): MnemographError | undefined {
  if (UNREACHABLE.test(code)) return new MnemographError("unavailable", `Cannot reach ${server} (${code}).`);
  if (BROKEN.test(code)) return connectionLost(server, code);
  if (TLS.test(code)) return new MnemographError("auth", `The TLS handshake with ${server} failed (${code}).`);
  return undefined;
}
