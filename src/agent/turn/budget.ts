import { badRequest, MnemographError } from "../../errors.js";
import { plainObject, wholeNumber } from "../../support/arguments.js";

export const STOP_REASONS = [
  "done",
  "client_tools",
  "cut_off",
  "max_steps",
  "max_tool_calls",
  "max_tokens",
  "timeout",
] as const;
export type StopReason = (typeof STOP_REASONS)[number];

/** Limits on one run. At a limit the run ends with a `stopReason`, and does not throw. */
export interface Budget {
  /** Calls of the model that replies. Default 25. */
  steps?: number;
  toolCalls?: number;
  /** Input and output of all model calls, summaries included. */
  tokens?: number;
  /** From when the run has its thread. It aborts the call in progress. */
  timeMs?: number;
}

const DEFAULTS: Required<Budget> = { steps: 25, toolCalls: Infinity, tokens: Infinity, timeMs: Infinity };
const LONGEST_TIMER_MS = 2 ** 31 - 1;

function readBudget(name: string, budget: Budget = {}): Budget {
  const limits = Object.entries(plainObject(name, budget)).filter(([, value]) => value !== undefined);
  for (const [key, value] of limits) {
    if (!Object.hasOwn(DEFAULTS, key)) {
      throw badRequest(`${name}.${key} is not a limit. There are: ${Object.keys(DEFAULTS).join(", ")}.`);
    }
    if (value !== Infinity) wholeNumber(`${name}.${key}`, value, key === "toolCalls" ? 0 : 1);
  }
  return Object.fromEntries(limits);
}

export function agentBudget(budget: Budget | undefined): Required<Budget> {
  return { ...DEFAULTS, ...readBudget("budget", budget) };
}

export function runBudget(agent: Required<Budget>, budget: Budget | undefined): Required<Budget> {
  const run = readBudget("context.budget", budget);
  const lower = (key: keyof Budget): number => Math.min(agent[key], run[key] ?? Infinity);
  return { steps: lower("steps"), toolCalls: lower("toolCalls"), tokens: lower("tokens"), timeMs: lower("timeMs") };
}

export interface Stop {
  reason: StopReason;
  notice: string;
}

/** What one run has spent. */
export class Meter {
  steps = 0;
  toolCalls = 0;
  tokens = 0;
  #refusedToolCall = false;
  readonly #deadline = new AbortController();
  readonly #timer?: NodeJS.Timeout;

  /** By default nothing is limited. */
  constructor(private readonly limits: Required<Budget> = { ...DEFAULTS, steps: Infinity }) {
    if (limits.timeMs > LONGEST_TIMER_MS) return;
    const expire = (): void => this.#deadline.abort(new MnemographError("deadline_exceeded", "The run's time is up."));
    this.#timer = setTimeout(expire, limits.timeMs);
  }

  get timedOut(): boolean {
    return this.#deadline.signal.aborted;
  }

  /** The config, with a signal that also fires at the deadline. */
  bound<Config extends { signal?: AbortSignal }>(config: Config): Config {
    if (!this.#timer) return config;
    const { signal } = this.#deadline;
    return { ...config, signal: config.signal ? AbortSignal.any([config.signal, signal]) : signal };
  }

  /** Counts a tool call, unless the budget has no room for it. */
  takeToolCall(): boolean {
    if (this.timedOut || this.tokens >= this.limits.tokens) return false;
    this.#refusedToolCall ||= this.toolCalls >= this.limits.toolCalls;
    if (!this.#refusedToolCall) this.toolCalls++;
    return !this.#refusedToolCall;
  }

  /** Why a model call that sends this many tokens may not be made. */
  stop(inputTokens = 0): Stop | undefined {
    const { steps, toolCalls, tokens, timeMs } = this.limits;
    const at = (reason: StopReason, limit: string): Stop => ({
      reason,
      notice: `[Stopped: this run reached its limit of ${limit}.]`,
    });
    if (this.timedOut) return at("timeout", `${timeMs} ms`);
    if (this.#refusedToolCall) return at("max_tool_calls", `${toolCalls} tool calls`);
    if (this.tokens + inputTokens >= tokens) return at("max_tokens", `${tokens} tokens`);
    return this.steps >= steps ? at("max_steps", `${steps} steps`) : undefined;
  }

  close(): void {
    clearTimeout(this.#timer);
  }
}
