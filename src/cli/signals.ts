/** Resolves at SIGINT or SIGTERM, or when `ended` does. A second signal ends the process at once, as by default. */
export function untilSignal(ended?: Promise<unknown>): Promise<void> {
  return new Promise((resolve) => {
    const stop = (): void => {
      process.off("SIGINT", stop).off("SIGTERM", stop);
      resolve();
    };
    process.on("SIGINT", stop).on("SIGTERM", stop);
    ended?.then(stop, stop);
  });
}
