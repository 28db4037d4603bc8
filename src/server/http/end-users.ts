import type { z } from "zod";
import { MnemographError } from "../../errors.js";
import { type EndUser, endUserSchema } from "../access/settings.js";
import type { TokenVerifier } from "../access/tokens.js";
import type { Service } from "../service.js";
import type { Settings } from "../settings.js";
import { keyPath } from "../validate.js";
import { reportFailure, unauthorized } from "./errors.js";

/** Finds the end user behind a request that has no API key: by its token, or else by the operator's hook. */
export class EndUsers {
  #verifier?: Promise<TokenVerifier>;

  constructor(
    private readonly service: Service,
    private readonly settings: NonNullable<Settings["endUsers"]>,
  ) {
    const { jwt } = settings;
    const message = "endUsers.jwt has no audience, so a token that its provider made for another app is accepted too.";
    if (typeof jwt?.jwks === "string" && !jwt.audience) service.warn({ code: "auth", message });
  }

  async identify(
    token: string | undefined,
    head: () => Request,
    requestId: string,
  ): Promise<z.output<typeof endUserSchema>> {
    const { jwt } = this.settings;
    let refusal: unknown = unauthorized('A valid key or token is needed. Send one as "Authorization: Bearer <token>".');
    let found: EndUser | null | undefined;
    if (jwt && token !== undefined) {
      this.#verifier ??= import("../access/tokens.js").then(
        ({ TokenVerifier }) => new TokenVerifier(jwt, this.service.warn),
      );
      try {
        found = await (await this.#verifier).verify(token);
      } catch (error) {
        refusal = error;
      }
    }
    found ??= await this.#ask(head, requestId);
    if (!found) throw refusal;
    const { data: user, error } = endUserSchema.safeParse(found);
    if (!user) {
      const field = keyPath(error.issues[0]?.path ?? []) || "userId";
      const failure = new MnemographError("internal", `endUsers.authenticate returned no valid ${field}.`);
      reportFailure(this.service, requestId, failure);
      throw failure;
    }
    if (user.expiresAt && user.expiresAt.getTime() <= Date.now()) throw unauthorized("The token has expired.");
    return user;
  }

  /** Libraries throw on a bad credential, so a hook that throws has refused. */
  async #ask(head: () => Request, requestId: string): Promise<EndUser | null | undefined> {
    try {
      return await this.settings.authenticate?.(head());
    } catch (error) {
      reportFailure(this.service, requestId, error);
      return undefined;
    }
  }
}
