import { MnemographError } from "../../errors.js";
import type { Service } from "../service.js";
import type { Tenant } from "../tenant.js";
import type { Permission } from "./settings.js";

/** Who is at work, and on which server. A request has both, and a background job can rebuild them. */
export interface Actor {
  service: Service;
  tenant: Tenant;
}

export const forbidden = (message: string): MnemographError => new MnemographError("auth", message);

/** `deed` completes "An end user may not …". */
export function permit({ service, tenant }: Actor, permission: Permission, deed: string): void {
  if (!service.allows(tenant, permission))
    throw forbidden(`An end user may not ${deed}, unless endUsers.allow lists "${permission}".`);
}

export function mayRun({ service, tenant }: Actor, graph: string): boolean {
  return tenant.endUser === undefined || (service.settings.endUsers?.graphs?.includes(graph) ?? true);
}

export function permitGraph(actor: Actor, graph: string): void {
  if (!mayRun(actor, graph)) throw forbidden("An end user may run only the graphs that endUsers.graphs lists.");
}
