import { onTestFinished } from "vitest";
import { type Memory, type MemoryOptions, openMemory } from "../../open-memory.js";
import type { Storage, StorageOptions } from "../../storage/port/index.js";
import { openStorage } from "../../storage/registry.js";
import type { BackendUnderTest } from "../backend-under-test.js";

export type Place = StorageOptions & { url: string };

function closedWithTest<T extends { close(): Promise<void> }>(opened: T): T {
  onTestFinished(() => opened.close());
  return opened;
}

/** Opens the back end under test. */
export class Subject {
  constructor(readonly backend: BackendUnderTest) {}

  async place(): Promise<Place> {
    const location = await this.backend.create();
    return typeof location === "string" ? { url: location } : location;
  }

  async storage(place?: Place): Promise<Storage> {
    const { url, ...options } = place ?? (await this.place());
    return closedWithTest(await openStorage(url, options));
  }

  async part<K extends "threads" | "items" | "jobs">(name: K): Promise<NonNullable<Storage[K]>> {
    return (await this.storage())[name] as NonNullable<Storage[K]>;
  }

  /** Two handles on the same data, as two processes would have. */
  storages(): Promise<[Storage, Storage]> {
    return this.#pair((place) => this.storage(place));
  }

  /** A back end that holds threads only gets a SQLite beside it. */
  memoryOptions(place: Place): MemoryOptions {
    return this.backend.capabilities.items ? place : { url: ":memory:", threads: place };
  }

  async memory(options: MemoryOptions = {}, place?: Place): Promise<Memory> {
    return closedWithTest(await openMemory({ ...options, ...this.memoryOptions(place ?? (await this.place())) }));
  }

  memories(): Promise<[Memory, Memory]> {
    return this.#pair((place) => this.memory({}, place));
  }

  async #pair<T>(open: (place: Place) => Promise<T>): Promise<[T, T]> {
    const place = await this.place();
    const first = await open(place);
    return [first, this.backend.capabilities.sharing === "process" ? first : await open(place)];
  }
}
