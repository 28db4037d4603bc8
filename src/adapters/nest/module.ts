import type { DynamicModule, FactoryProvider, ModuleMetadata, Provider, Type } from "@nestjs/common";
import { badRequest } from "../../errors.js";
import { type Memory, type MemoryOptions, openMemory, runtimeOf } from "../../open-memory.js";
import { plainObject } from "../../support/arguments.js";
import { type OptionNames, warnOfUnknownOptions } from "../../support/options.js";
import { emitWarning } from "../../support/warnings.js";
import { type AgentOptions, MnemographService } from "./service.js";
import { getMemoryToken, getServiceToken } from "./tokens.js";

/** The options of `openMemory`, and those of the agent behind `chat`. */
export interface MnemographModuleOptions extends MemoryOptions {
  agent?: AgentOptions;
  /** A memory that is open already, in place of the options of `openMemory`. It is left open at shutdown. */
  memory?: Memory;
}

interface Registration {
  /** Tells this module from others in one application. Inject it with `@InjectMemory(name)`. */
  name?: string;
  /** Makes the providers available to every module. */
  isGlobal?: boolean;
  /** The same as `isGlobal`: Nest's own modules use both names. */
  global?: boolean;
}

export interface MnemographOptionsFactory {
  createMnemographOptions(): MnemographModuleOptions | Promise<MnemographModuleOptions>;
}

/** Give one of `useFactory`, `useClass` and `useExisting`. */
export interface MnemographAsyncOptions extends Registration, Pick<ModuleMetadata, "imports"> {
  useFactory?: FactoryProvider<MnemographModuleOptions>["useFactory"];
  inject?: FactoryProvider["inject"];
  useClass?: Type<MnemographOptionsFactory>;
  useExisting?: Type<MnemographOptionsFactory>;
}

const ASYNC_OPTIONS: OptionNames<MnemographAsyncOptions> = {
  ...{ name: true, isGlobal: true, global: true, imports: true, inject: true },
  ...{ useFactory: true, useClass: true, useExisting: true },
};

interface Opened {
  service: MnemographService;
  onApplicationShutdown(): Promise<void>;
}

/** Opens a memory with the application, provides it and a `MnemographService`, and closes it at shutdown. */
// biome-ignore lint/complexity/noStaticOnlyClass: Nest wants a class for a module
export class MnemographModule {
  /**
   * @example
   * MnemographModule.forRoot({ url: "memory.db", model, isGlobal: true });
   */
  static forRoot(given: MnemographModuleOptions & Registration = {}): DynamicModule {
    plainObject("The options", given);
    const { name, isGlobal, global, ...options } = given;
    return MnemographModule.forRootAsync({ name, isGlobal, global, useFactory: () => options });
  }

  /**
   * @example
   * MnemographModule.forRootAsync({ inject: ["DATABASE_URL"], useFactory: (url: string) => ({ url }) });
   */
  static forRootAsync(options: MnemographAsyncOptions): DynamicModule {
    plainObject("The options", options);
    warnOfUnknownOptions("forRootAsync", options, ASYNC_OPTIONS, emitWarning);
    const { name, global, isGlobal = global, imports, useClass, useExisting = useClass } = options;
    const { useFactory, inject }: MnemographAsyncOptions = useExisting
      ? { useFactory: (factory: MnemographOptionsFactory) => factory.createMnemographOptions(), inject: [useExisting] }
      : options;
    if (typeof useFactory !== "function") throw badRequest("forRootAsync needs useFactory, useClass or useExisting.");
    const opened = Symbol("mnemograph");
    const exported = [
      { provide: getServiceToken(name), inject: [opened], useFactory: ({ service }: Opened) => service },
      { provide: getMemoryToken(name), inject: [opened], useFactory: ({ service }: Opened) => service.memory },
    ];
    const providers: Provider[] = [
      ...(useClass ? [useClass] : []),
      { provide: opened, inject, useFactory: async (...injected) => open(await useFactory(...injected)) },
      ...exported,
    ];
    return {
      module: MnemographModule,
      global: isGlobal,
      imports,
      providers,
      exports: exported.map(({ provide }) => provide),
    };
  }
}

async function open(options: MnemographModuleOptions & Registration): Promise<Opened> {
  plainObject("The options of MnemographModule", options);
  const { agent, memory: given, name, isGlobal, global, ...memoryOptions } = options;
  // Nest needs these before it calls any factory. Left here, two modules would silently share their tokens.
  if ((name ?? isGlobal ?? global) !== undefined)
    throw badRequest("Give name and isGlobal to forRootAsync beside the factory, not in the options that it returns.");
  const memory = given ?? (await openMemory(memoryOptions));
  const close = async (): Promise<void> => (given ? undefined : memory.close());
  try {
    if (given) {
      const names = { memory: true, agent: true } as const;
      warnOfUnknownOptions("A MnemographModule with an open memory", options, names, runtimeOf(memory).warnOnce);
    }
    return { service: new MnemographService(memory, agent), onApplicationShutdown: close };
  } catch (error) {
    await close();
    throw error;
  }
}
