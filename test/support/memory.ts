import { onTestFinished } from "vitest";
import { type MemoryOptions, openMemory } from "../../src/open-memory.js";
import { tempFile } from "./temp.js";

/** Opens a memory that is closed when the running test ends. Without `url`, on a new SQLite file. */
export async function testMemory(options: MemoryOptions = {}) {
  const memory = await openMemory({ ...options, url: options.url ?? tempFile() });
  onTestFinished(() => memory.close());
  return memory;
}

/** A clock that moves only when told to. */
export function testClock(start = "2025-01-01T00:00:00Z") {
  let now = new Date(start).getTime();
  return Object.assign(() => new Date(now), {
    advance: (ms: number) => {
      now += ms;
    },
    set: (time: string) => {
      now = new Date(time).getTime();
    },
  });
}
