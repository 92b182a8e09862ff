/** Loads one engine with one workload, and measures time and memory against the baseline. */

import { times } from "../../../harness/random.ts";
import { liveBytes } from "../../support/memory.ts";
import { type Spread, spreadOf } from "../../support/statistics.ts";
import { type Baseline, throughJson, type Workload } from "../workloads/workload.ts";
import { checkMatches } from "./check.ts";
import type { Engine } from "./engine.ts";
import { batchOf, type CallTimes, microsPerEvent, timeCalls } from "./timing.ts";

export const WARM_UP_PASSES = 10;
export const TIMED_PASSES = 7;

export interface Passes {
  /** Events in one pass of the baseline. The engine's answers to these are checked. */
  readonly baselineEvents: number;
  /** A pass of the engine has every event, unless that would take longer than this. */
  readonly budgetMs: number;
}

export interface Speed {
  readonly baseline: Baseline["name"];
  readonly add: CallTimes;
  readonly remove: CallTimes | undefined;
  /** The larger of two readings: once loaded, and once warm. */
  readonly bytesPerFilter: number;
  readonly firstPassMicros: number;
  readonly passEvents: number;
  readonly micros: Spread;
  readonly baselineMicros: Spread;
  readonly matchesPerEvent: number;
}

export async function measureSpeed(
  engine: Engine,
  workload: Workload,
  passes: Passes,
): Promise<Speed> {
  const sources = engine.translate(workload);
  const ids = new Array<string>(sources.length).fill("");

  const bytesEmpty = await liveBytes();
  const add = load(engine, sources, ids);
  const bytesLoaded = await liveBytes();
  const warm = warmUp(engine, workload, passes.budgetMs);
  const bytesWarm = await liveBytes();

  const timed = timePasses(engine, workload, ids, warm.passEvents, passes.baselineEvents);
  const remove = engine.remove && timeCalls(ids.length, (i) => engine.remove?.(ids[i]!));
  // Reading `sources` here keeps it alive through all three readings, so that it cancels out.
  const bytesPerFilter = (Math.max(bytesLoaded, bytesWarm) - bytesEmpty) / sources.length;
  const baseline = workload.baseline.name;
  return { baseline, add, remove, bytesPerFilter, ...warm, ...timed };
}

/** The engine gets its own copies, so that any part of a source that it keeps is charged to it. */
function load(engine: Engine, sources: Workload["sources"], ids: string[]): CallTimes {
  const copies = throughJson(sources);
  return timeCalls(copies.length, (i) => {
    ids[i] = engine.add(copies[i]!, i);
  });
}

/** Warms the compiler, shows the index its traffic, and finds how many events fit in a pass. */
function warmUp(
  engine: Engine,
  { events }: Workload,
  budgetMs: number,
): Pick<Speed, "firstPassMicros" | "passEvents"> {
  const passes = times(WARM_UP_PASSES, () => {
    const start = performance.now();
    let count = 0;
    do engine.match(events[count++]!);
    while (count < events.length && performance.now() - start < budgetMs);
    return { count, micros: ((performance.now() - start) * 1000) / count };
  });
  const passEvents = Math.max(...passes.map(({ count }) => count));
  return { firstPassMicros: passes[0]!.micros, passEvents };
}

/** Baseline and engine take turns, so that a busy spell on the machine slows both. */
function timePasses(
  engine: Engine,
  { events, baseline }: Workload,
  ids: readonly string[],
  passEvents: number,
  baselineEvents: number,
): Pick<Speed, "micros" | "baselineMicros" | "matchesPerEvent"> {
  const micros: number[] = [];
  const baselineMicros: number[] = [];
  let matches = 0;
  // The baseline is warmed too.
  microsPerEvent(events.slice(-baselineEvents), baseline.match);
  for (let round = 0; round < TIMED_PASSES; round++) {
    const scanned = batchOf(events, baselineEvents, round);
    const answers: number[][] = [];
    baselineMicros.push(microsPerEvent(scanned, (event) => answers.push(baseline.match(event))));
    for (const [i, event] of scanned.entries()) {
      const expected = answers[i]!.map((position) => ids[position]!);
      checkMatches(event, engine.match(event), expected);
      matches += expected.length;
    }
    micros.push(microsPerEvent(batchOf(events, passEvents, round), engine.match));
  }
  return {
    micros: spreadOf(micros),
    baselineMicros: spreadOf(baselineMicros),
    matchesPerEvent: matches / (TIMED_PASSES * baselineEvents),
  };
}
