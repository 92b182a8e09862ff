import type { Random } from "../../../harness/random.ts";
import type { JsonObject } from "../../../shared/json.ts";
import type { Conjunction } from "./conjunction.ts";

export const EVENT_COUNT = 1000;

/** Filter text, or an EventBridge pattern. */
export type Source = string | JsonObject;

/** What the index is compared with: something that tests every filter in turn. */
export interface Baseline {
  readonly name: "scan" | "evaluator loop";
  /** The positions of the filters that the event matches. */
  match(event: JsonObject): number[];
}

export interface Workload {
  readonly sources: readonly Source[];
  /** The same filters, if they are plain enough for the scan and the peers. */
  readonly conjunctions?: readonly Conjunction[];
  readonly events: readonly JsonObject[];
  readonly baseline: Baseline;
}

export type WorkloadMaker = (random: Random, filters: number) => Workload;

/** A copy as it would come off the wire: flat strings, and the shapes that JSON.parse gives. */
export function throughJson<T>(value: T): T {
  return JSON.parse(JSON.stringify(value));
}

export function rounded(value: number, decimals: number): number {
  return Math.round(value * 10 ** decimals) / 10 ** decimals;
}
