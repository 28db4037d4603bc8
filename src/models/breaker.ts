import { BrokenCircuitError, CircuitState, ConsecutiveBreaker, circuitBreaker, handleWhen } from "cockatiel";
import { MnemographError } from "../errors.js";
import type { ModelName } from "./providers/index.js";

export interface Breaker {
  guard<T>(attempt: () => Promise<T>): Promise<T>;
  isOpen(): boolean;
}

/** Only retryable failures count: a bad request says nothing about the provider's health. */
export function createBreaker(
  { provider, model }: ModelName,
  { failures = 5, cooldownMs = 30_000 }: { failures?: number; cooldownMs?: number },
): Breaker {
  const policy = circuitBreaker(
    handleWhen((error) => MnemographError.isInstance(error) && error.retryable),
    { halfOpenAfter: cooldownMs, breaker: new ConsecutiveBreaker(failures) },
  );
  let openUntil = 0;
  policy.onBreak(() => {
    openUntil = Date.now() + cooldownMs;
  });
  return {
    isOpen: () => policy.state === CircuitState.Open,
    async guard(attempt) {
      try {
        return await policy.execute(attempt);
      } catch (error) {
        if (!(error instanceof BrokenCircuitError)) throw error;
        const message = `The model ${provider}:${model} keeps failing, so its circuit breaker is open.`;
        throw new MnemographError("unavailable", message, { retryAfterMs: Math.max(0, openUntil - Date.now()) });
      }
    },
  };
}
