import { setImmediate } from "node:timers/promises";

const SLICE_MS = 15;

/** Returns a function to await between steps of long work. It lets the event loop run every few milliseconds. */
export function pacer(): () => Promise<void> {
  let since = performance.now();
  return async () => {
    if (performance.now() - since < SLICE_MS) return;
    await setImmediate();
    since = performance.now();
  };
}
