/** Runs the work for one namespace of a thread in order of arrival. Namespaces, such as parallel subgraphs, overlap. */
export class ThreadQueues {
  readonly #tails = new Map<string, Map<string, Promise<void>>>();

  run<T>(threadId: string, namespace: string, work: () => Promise<T>): Promise<T> {
    const tails = this.#tails.get(threadId) ?? new Map<string, Promise<void>>();
    this.#tails.set(threadId, tails);
    const result = (tails.get(namespace) ?? Promise.resolve()).then(work);
    const leave = (): void => {
      if (tails.get(namespace) === tail) tails.delete(namespace);
      if (tails.size === 0) this.#tails.delete(threadId);
    };
    const tail = result.then(leave, leave);
    tails.set(namespace, tail);
    return result;
  }

  /** Resolves when what is queued now has ended, in the namespaces that `which` accepts. Undefined if there is nothing. */
  drained(threadId: string, which?: (namespace: string) => boolean): Promise<unknown> | undefined {
    const tails = this.#tails.get(threadId);
    return tails && Promise.all([...tails].map(([namespace, tail]) => (!which || which(namespace) ? tail : undefined)));
  }

  /** Resolves when nothing is queued or running. */
  async idle(): Promise<void> {
    while (this.#tails.size > 0) await Promise.all([...this.#tails.keys()].map((threadId) => this.drained(threadId)));
  }
}
