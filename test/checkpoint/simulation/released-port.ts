/** The same storage, as a back end written before threads had writers would offer it. */
export function withReleasedPort(storage) {
  const threads = new Proxy(storage.threads, {
    get: (target, key) =>
      ["claimThread", "unclaimThread", "prefersBatches"].includes(key) ? undefined : target[key]?.bind(target),
  });
  return { ...storage, threads };
}
