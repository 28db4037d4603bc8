import { syncBuiltinESMExports } from "node:module";
import timers from "node:timers/promises";

export function seededRandom(seed) {
  let state = seed;
  const random = () => {
    state = (state + 0x6d2b79f5) | 0;
    let mixed = Math.imul(state ^ (state >>> 15), 1 | state);
    mixed = (mixed + Math.imul(mixed ^ (mixed >>> 7), 61 | mixed)) ^ mixed;
    return ((mixed ^ (mixed >>> 14)) >>> 0) / 2 ** 32;
  };
  return Object.assign(random, { pick: (list) => list[Math.floor(random() * list.length)] });
}

/** Holds every storage call, reply, node and sleep, and lets one go at a time. It owns the clock, so a seed replays. */
export class Scheduler {
  /** Counts events, and never goes back as the clock may. */
  tick = 0;
  now = Date.now();
  trace = [];
  #waiting = [];
  #real;

  constructor(readonly random) {}

  start() {
    const { setTimeout, setImmediate } = timers;
    this.#real = { setTimeout, setImmediate, now: Date.now };
    Date.now = () => this.now;
    timers.setImmediate = async () => {};
    timers.setTimeout = (ms) => {
      const until = this.now + ms;
      return this.hold("sleep", () => {
        this.now = Math.max(this.now, until);
      });
    };
    syncBuiltinESMExports();
  }

  stop() {
    const { now, ...functions } = this.#real;
    Date.now = now;
    Object.assign(timers, functions);
    this.#real = undefined;
    syncBuiltinESMExports();
  }

  /** Runs `work` when its turn is drawn, with nothing else going on. */
  async hold(label, work = () => {}) {
    if (!this.#real) return work();
    return new Promise((resolve, reject) =>
      this.#waiting.push({ label, go: async () => Promise.resolve().then(work).then(resolve, reject) }),
    );
  }

  /** The same object, with a wait before each method runs and another before its caller hears of it. */
  gated(name, target) {
    return new Proxy(target, {
      get: (_, key) => {
        const method = target[key];
        if (typeof method !== "function") return method;
        return async (...given) => {
          const result = await this.hold(`${name} ${key}`, () => method.apply(target, given));
          await this.hold(`${name} reply`);
          return result?.release ? this.gated(name, result) : result;
        };
      },
    });
  }

  /** False when nothing waits. */
  async step() {
    await this.quiet();
    const [next] = this.#waiting.splice(Math.floor(this.random() * this.#waiting.length), 1);
    if (!next) return false;
    this.note(next.label);
    await next.go();
    await this.quiet();
    return true;
  }

  quiet() {
    return this.#real.setImmediate();
  }

  note(label) {
    this.trace.push(label);
    this.now++;
    return ++this.tick;
  }
}
