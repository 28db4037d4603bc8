import { Worker, type WorkerOptions } from "node:worker_threads";

/** Runs a CommonJS script in a new thread, without the flags of this process. */
export function startThread(script: string, options: WorkerOptions): Worker {
  // Through `Reflect`, because Turbopack takes the first argument of `new Worker` for a file that it must bundle.
  return Reflect.construct(Worker, [script, { ...options, eval: true, execArgv: [] }]);
}
