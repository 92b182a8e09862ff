import type { JsonObject } from "../../../shared/json.ts";
import type { Source, Workload } from "../workloads/workload.ts";

/** Something to measure: our matcher or a peer. */
export interface Engine {
  /** The workload's filters in the form that `add` takes. This is not timed. */
  translate(workload: Workload): readonly Source[];
  /** Returns the id by which `match` reports the filter. Equal filters may share one. */
  add(source: Source, position: number): string;
  match(event: JsonObject): readonly string[];
  remove?(id: string): void;
}

/** Base 36, because V8 caches decimal strings and the cache would be counted as the engine's. */
export function idOf(position: number): string {
  return `f${position.toString(36)}`;
}
