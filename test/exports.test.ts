import { resolve } from "node:path";
import ts from "typescript";
import { expect, test } from "vitest";
import { openMemory } from "../src/index.js";

// Whatever is listed here must keep working in every later release. Add on purpose; never remove.

test("the exported names, types included, are these", () => {
  const entries = [
    "index",
    ...["langchain", "ai-sdk", "llamaindex", "nest"].map((name) => `adapters/${name}/index`),
    "serve/index",
    "testing/index",
  ];
  const files = entries.map((entry) => resolve(import.meta.dirname, `../src/${entry}.ts`));
  const options = { module: ts.ModuleKind.NodeNext, types: [], noLib: true };
  // The names are all ours, and reading the dependencies' types would take ten times as long.
  const fileExists = (path) => !path.includes("node_modules") && ts.sys.fileExists(path);
  const program = ts.createProgram(files, options, { ...ts.createCompilerHost(options), fileExists });
  const checker = program.getTypeChecker();
  const names = files.map((file) =>
    checker
      .getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(file)))
      .map(({ name }) => name)
      .sort(),
  );
  expect(Object.fromEntries(entries.map((entry, index) => [entry, names[index]]))).toMatchInlineSnapshot(`
    {
      "adapters/ai-sdk/index": [
        "MemoryCallOptions",
        "MemoryMiddlewareOptions",
        "memoryMiddleware",
      ],
      "adapters/langchain/index": [
        "MemoryChatHistory",
        "MemoryMiddleware",
        "MemoryRetriever",
        "memoryMiddleware",
      ],
      "adapters/llamaindex/index": [
        "MemoryKVStore",
        "MemoryRetriever",
        "MnemographMemory",
        "MnemographMemoryOptions",
      ],
      "adapters/nest/index": [
        "ChatOptions",
        "ChatReply",
        "InjectMemory",
        "InjectMnemograph",
        "MnemographAsyncOptions",
        "MnemographModule",
        "MnemographModuleOptions",
        "MnemographOptionsFactory",
        "MnemographService",
        "ParseOptions",
        "getMemoryToken",
        "getServiceToken",
      ],
      "index": [
        "ApprovalRequest",
        "ApprovalResponse",
        "Budget",
        "CacheOptions",
        "ChunkingOptions",
        "ClientTool",
        "Collection",
        "CollectionInfo",
        "CollectionOptions",
        "ConsolidateOptions",
        "ConsolidationChange",
        "ConsolidationOptions",
        "ConsolidationReport",
        "ContextEntry",
        "ContextEvent",
        "ContextOptions",
        "DocumentInfo",
        "Embedder",
        "EmbeddingsOptions",
        "Episode",
        "EpisodeFilter",
        "EpisodeHit",
        "EpisodeInput",
        "EraseReport",
        "ErrorCode",
        "ExtractionOptions",
        "Fact",
        "FactFilter",
        "FactHit",
        "FactInput",
        "FactSource",
        "FactUpdate",
        "FileSection",
        "FileToRead",
        "ForgetReport",
        "GenerateObjectOptions",
        "ImportOptions",
        "ImportProgress",
        "ImportReport",
        "IngestOptions",
        "IngestProgress",
        "IngestReport",
        "KnowledgeDocument",
        "KnowledgeHit",
        "KnowledgeReader",
        "KnowledgeSearchOptions",
        "KnowledgeSource",
        "KnowledgeToolOptions",
        "LockOptions",
        "McpServer",
        "McpTools",
        "Memory",
        "MemoryAgent",
        "MemoryAgentOptions",
        "MemoryCache",
        "MemoryContext",
        "MemoryKind",
        "MemoryNodes",
        "MemoryNodesOptions",
        "MemoryOptions",
        "MemoryState",
        "MessageInput",
        "MessageRef",
        "MnemographError",
        "ModelDefinition",
        "ModelOptions",
        "ModelParameters",
        "ModelUsage",
        "Models",
        "Outcome",
        "PruneOptions",
        "RecallHit",
        "RecallOptions",
        "RecordOptions",
        "RecordedMessage",
        "ReindexOptions",
        "ReindexProgress",
        "ReindexResult",
        "Reranker",
        "RunContext",
        "RunContextSchema",
        "SettleReport",
        "Situation",
        "StopReason",
        "Store",
        "StoreOptions",
        "ThreadInfo",
        "ThreadListOptions",
        "ThreadPage",
        "Threads",
        "ToolMode",
        "UserMemory",
        "Warning",
        "WindowOptions",
        "WorkingMemory",
        "WorkingMemoryUpdate",
        "WorkingMemoryValue",
        "connectMcpTools",
        "createEmbeddings",
        "createMemoryAgent",
        "createMemoryNodes",
        "createModel",
        "createModels",
        "detectCommands",
        "generateObject",
        "memoryTools",
        "openMemory",
        "registerBackend",
        "renderWorkingMemory",
        "userNamespace",
        "workingMemoryReducer",
        "workingMemoryTool",
      ],
      "serve/index": [
        "EndUser",
        "MemoryServer",
        "MemoryServerOptions",
        "createMemoryServer",
      ],
      "testing/index": [
        "AddCheckpointOptions",
        "AddCheckpointResult",
        "AddWritesOptions",
        "AddWritesResult",
        "BackendUnderTest",
        "Base",
        "Capabilities",
        "CheckpointKey",
        "CheckpointRead",
        "CheckpointRow",
        "Fence",
        "FullStorage",
        "GuardRow",
        "HeldLock",
        "ItemBatch",
        "ItemBatchResult",
        "ItemContent",
        "ItemQuery",
        "ItemRef",
        "ItemRow",
        "ItemStorage",
        "JobContent",
        "JobRow",
        "JobStorage",
        "LockStorage",
        "OpenStorage",
        "Payload",
        "PostgresPool",
        "REMOVAL_HORIZON",
        "SavedIndexStorage",
        "ScopeQuery",
        "ScopeRow",
        "ScopeUpdate",
        "ScriptedCall",
        "ScriptedModel",
        "ScriptedReply",
        "ScriptedStep",
        "Storage",
        "StorageOptions",
        "StorageReport",
        "ThreadClaim",
        "ThreadOutline",
        "ThreadQuery",
        "ThreadRewrite",
        "ThreadRow",
        "ThreadStorage",
        "VectorContent",
        "VectorRow",
        "WriteRow",
        "describeBackend",
        "registerBackend",
      ],
    }
  `);
});

test("the members of what they return are these", async () => {
  const memory = await openMemory({ url: ":memory:" });
  const user = memory.user("ann");
  const members = (object) => {
    const prototype = Object.getPrototypeOf(object);
    const inherited = prototype === Object.prototype ? [] : Object.getOwnPropertyNames(prototype);
    return [...Object.keys(object), ...inherited]
      .filter((name) => name !== "constructor")
      .sort()
      .join(" ");
  };
  const { facts, episodes, messages } = user;
  const all = {
    memory,
    threads: memory.threads,
    cache: memory.cache,
    user,
    facts,
    episodes,
    messages,
    collection: memory.knowledge("a"),
  };
  expect(
    Object.fromEntries(Object.entries(all).map(([name, object]) => [name, members(object)])),
  ).toMatchInlineSnapshot(`
    {
      "cache": "clear delete get mget models mset nodes set",
      "collection": "add clear delete ingest list name search tools upload",
      "episodes": "add forget get list narrate page search",
      "facts": "add forget get history list page search sources update",
      "memory": "cache checkpointer close collections consolidate knowledge reindex settle store threads user users",
      "messages": "forget get list page",
      "threads": "create delete expire fork get import list messages prune reseal update withLock",
      "user": "consolidate context episodes erase export facts id import messages recall record settle",
    }
  `);
  await memory.close();
});
