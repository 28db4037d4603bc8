import { Inject, type InjectionToken } from "@nestjs/common";
import { MnemographService } from "./service.js";

/**
 * The token of the open memory, for `inject` lists and tests.
 *
 * @example
 * const provider = { provide: "ANN", inject: [getMemoryToken()], useFactory: (open: Memory) => open.user("ann") };
 */
export function getMemoryToken(name?: string): string {
  return name === undefined ? "MNEMOGRAPH_MEMORY" : `MNEMOGRAPH_MEMORY:${name}`;
}

/**
 * The token of the service. Without a name it is the class itself.
 *
 * @example
 * const provider = { provide: "SUPPORT", useExisting: getServiceToken("support") };
 */
export function getServiceToken(name?: string): InjectionToken {
  return name === undefined ? MnemographService : `MNEMOGRAPH_SERVICE:${name}`;
}

/**
 * Injects the open memory.
 *
 * @example
 * class Notes {
 *   constructor(@InjectMemory() readonly memory: Memory) {}
 * }
 */
export function InjectMemory(name?: string): PropertyDecorator & ParameterDecorator {
  return Inject(getMemoryToken(name));
}

/**
 * Injects the service of a named module.
 *
 * @example
 * class Desk {
 *   constructor(@InjectMnemograph("support") readonly support: MnemographService) {}
 * }
 */
export function InjectMnemograph(name?: string): PropertyDecorator & ParameterDecorator {
  return Inject(getServiceToken(name));
}
