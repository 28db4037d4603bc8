import { MnemographError } from "../../errors.js";

const UNREACHABLE = /^(ECONNREFUSED|ENOTFOUND|EAI_AGAIN|EHOSTUNREACH|ENETUNREACH|EADDRNOTAVAIL|ENOENT|EMFILE)$/;
const BROKEN = /^(ECONNRESET|ECONNABORTED|EPIPE|ETIMEDOUT)$/;
const TLS = /CERT|^ERR_(TLS|SSL)|^UNABLE_TO_VERIFY/;
const UNKNOWN_AUTHORITY = /SELF_SIGNED|^UNABLE_TO_(VERIFY_LEAF|GET_ISSUER)/;

export function connectionLost(server: string, reason: string): MnemographError {
  return new MnemographError(
    "transient_network",
    `The connection to ${server} was lost (${reason}). A write under way took effect wholly or not at all. Try again.`,
  );
}

/** The coded form of a socket's failure, or undefined if it is not one. `trustHint` says how to name a CA's file. */
export function socketError(code: string, server: string, trustHint?: string): MnemographError | undefined {
  if (UNREACHABLE.test(code)) return new MnemographError("unavailable", `Cannot reach ${server} (${code}).`);
  if (BROKEN.test(code)) return connectionLost(server, code);
  if (!TLS.test(code)) return undefined;
  const failed = `The TLS handshake with ${server} failed (${code}).`;
  if (UNKNOWN_AUTHORITY.test(code)) {
    const ways = [trustHint, "set NODE_EXTRA_CA_CERTS to that file"].filter(Boolean).join(", or ");
    const advice = `Its certificate is from an authority that is not trusted here. Get the authority's certificate, and ${ways}.`;
    return new MnemographError("auth", `${failed} ${advice}`);
  }
  const isMisnamed = code === "ERR_TLS_CERT_ALTNAME_INVALID";
  return new MnemographError("auth", isMisnamed ? `${failed} Use a host name that its certificate lists.` : failed);
}
