import { setTimeout as sleep } from "node:timers/promises";
import { RunError } from "./error.ts";

/**
 * This timeout is far longer than anything should take, so that it only ends a run that is stuck.
 */
export const STUCK_AFTER_MS = 120_000;

/** Polls until the condition holds. `what` completes "Gave up waiting for". */
export async function waitFor(
  what: string,
  holds: () => boolean | Promise<boolean>,
  everyMs = 20,
): Promise<void> {
  const deadline = performance.now() + STUCK_AFTER_MS;
  while (!(await holds())) {
    if (performance.now() > deadline) throw new RunError(`Gave up waiting for ${what}`);
    await sleep(everyMs);
  }
}
