export {
  type MnemographAsyncOptions,
  MnemographModule,
  type MnemographModuleOptions,
  type MnemographOptionsFactory,
} from "./module.js";
export { type ChatOptions, type ChatReply, MnemographService, type ParseOptions } from "./service.js";
export { getMemoryToken, getServiceToken, InjectMemory, InjectMnemograph } from "./tokens.js";
