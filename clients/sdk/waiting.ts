import { deferred } from "./deferred.ts";
import { errorFor, type SluiceError } from "./errors.ts";

const FIRST_BACKOFF_MS = 200;
const MAX_BACKOFF_MS = 15_000;

/** Timers overflow after 24 days, and then fire at once. */
export const MAX_TIMER_MS = 864e5;
/** Transfers are given the time that they take at 1 kB/s. */
export const SLOWEST_BYTES_PER_MS = 1;

export type Timer = ReturnType<typeof setTimeout>;

/** Returns the delay before a retry. It has jitter, so that a broker's clients do not all return at once. */
export function backoff(failures: number, { retryAfterMs = 0 }: SluiceError): number {
  const ceiling = Math.min(FIRST_BACKOFF_MS * 2 ** failures, MAX_BACKOFF_MS);
  return Math.round(Math.min(retryAfterMs, MAX_TIMER_MS) + (ceiling * (1 + Math.random())) / 2);
}

/** Calls `run` on abort, or now if that has happened. Returns a function that stops listening. */
export function onAbort(signal: AbortSignal | undefined, run: () => void): () => void {
  if (signal?.aborted) run();
  else signal?.addEventListener("abort", run, { once: true });
  return () => signal?.removeEventListener("abort", run);
}

/** Resolves after `ms`, or at once on abort. */
export async function sleep(ms: number, signal?: AbortSignal): Promise<void> {
  const { promise, resolve } = deferred<void>();
  const timer = setTimeout(resolve, ms);
  const stopListening = onAbort(signal, resolve);
  await promise;
  stopTimer(timer);
  stopListening();
}

/**
 * Gives up on the work after `ms` or on abort, whether or not it heeds the signal that it is given.
 * The work may call `onProgress` to have `ms` counted from then.
 */
export async function withTimeout<T>(
  ms: number,
  signal: AbortSignal | undefined,
  work: (signal: AbortSignal, onProgress: () => void) => Promise<T>,
): Promise<T> {
  signal?.throwIfAborted();
  const controller = new AbortController();
  const { promise: givenUp, reject } = deferred<never>();
  const giveUp = (reason: unknown): void => {
    reject(reason);
    controller.abort(reason);
  };
  let timer: Timer | undefined;
  const restartTimer = (): void => {
    stopTimer(timer);
    if (controller.signal.aborted) return;
    timer = setTimeout(() => giveUp(errorFor("unreachable", `No answer within ${ms} ms`)), ms);
  };
  restartTimer();
  const stopListening = onAbort(signal, () => giveUp(signal?.reason));
  try {
    return await Promise.race([givenUp, work(controller.signal, restartTimer)]);
  } finally {
    stopTimer(timer);
    stopListening();
  }
}

/** The types of Workers have a `clearTimeout` that does not take `undefined`. */
export function stopTimer(timer: Timer | undefined): void {
  if (timer !== undefined) clearTimeout(timer);
}
