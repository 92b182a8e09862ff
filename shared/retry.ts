import { sleep } from "./concurrency.ts";

const BACKOFF_MS = [50, 200, 800];

/** The wait after so many failures in a row, which doubles with each. */
export function backoffMs(failures: number, firstMs: number, longestMs: number): number {
  return Math.min(firstMs * 2 ** (failures - 1), longestMs);
}

/**
 * Repeats a call to an object while the platform says that this may help. An overloaded object is
 * left alone. `call` must be safe to repeat, and must get a fresh stub: one that threw may stay broken.
 */
export async function withRetries<T>(call: (isRetry: boolean) => Promise<T>): Promise<T> {
  for (let attempt = 0; ; attempt++) {
    try {
      return await call(attempt > 0);
    } catch (error) {
      const { retryable, overloaded } = Object(error);
      const backoff = BACKOFF_MS[attempt];
      if (!retryable || overloaded || backoff === undefined) throw error;
      await sleep(backoff * (0.5 + Math.random()));
    }
  }
}
