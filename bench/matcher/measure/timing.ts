import type { JsonObject } from "../../../shared/json.ts";
import { percentile } from "../../support/statistics.ts";

/** Times of single calls, garbage collection included. */
export interface CallTimes {
  readonly totalMs: number;
  /** The 99.9th percentile. */
  readonly rareMs: number;
  readonly slowestMs: number;
}

export function timeCalls(count: number, call: (position: number) => void): CallTimes {
  const times = new Float64Array(count);
  const start = performance.now();
  let previous = start;
  for (let i = 0; i < count; i++) {
    call(i);
    const now = performance.now();
    times[i] = now - previous;
    previous = now;
  }
  return {
    totalMs: previous - start,
    rareMs: percentile(times, 0.999),
    slowestMs: percentile(times, 1),
  };
}

export function microsPerEvent(
  events: readonly JsonObject[],
  match: (event: JsonObject) => unknown,
): number {
  const start = performance.now();
  for (const event of events) match(event);
  return ((performance.now() - start) * 1000) / events.length;
}

/** Unlike the clock, CPU time leaves out the waits for a core. */
export function cpuMicrosPerEvent(
  events: readonly JsonObject[],
  match: (event: JsonObject) => unknown,
): number {
  const start = process.cpuUsage();
  for (const event of events) match(event);
  const { user, system } = process.cpuUsage(start);
  return (user + system) / events.length;
}

/** The events for one round. Each round goes on from the one before, and wraps around. */
export function batchOf<T>(events: readonly T[], size: number, round: number): T[] {
  return Array.from({ length: size }, (_, i) => events[(round * size + i) % events.length]!);
}
