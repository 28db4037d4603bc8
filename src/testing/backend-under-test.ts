import type { Capabilities, StorageOptions } from "../storage/port/index.js";

export interface BackendUnderTest {
  name: string;
  /** What the back end must declare. It decides which tests apply. */
  capabilities: Capabilities;
  /** Where to open new, empty storage: a URL, or a URL with options. Each is opened several times. */
  create(): BackendLocation | Promise<BackendLocation>;
}

export type BackendLocation = string | (StorageOptions & { url: string });
