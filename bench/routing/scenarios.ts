/** Subscriptions with their affinity keys, and events. */

import { Random, times } from "../../harness/random.ts";
import type { JsonObject } from "../../shared/json.ts";
import { alerts } from "../matcher/workloads/alerts.ts";
import { conjunctionText, type Predicate } from "../matcher/workloads/conjunction.ts";
import { EVENT_COUNT, rounded, type Source } from "../matcher/workloads/workload.ts";
import { percentile } from "../support/statistics.ts";

export const SEED = 1;
export const SPREADS = ["uniform", "skewed"] as const;
export type Spread = (typeof SPREADS)[number];

export interface Scenario {
  readonly name: string;
  readonly sources: readonly Source[];
  /** By subscription. Without them, sockets take turns. */
  readonly affinities?: readonly string[];
  readonly events: readonly JsonObject[];
}

const AXES = ["x0", "x1", "x2", "x3", "x4"];
const CELLS_PER_AXIS = 12;

/** Makes every symbol as popular as the next. */
class EvenRandom extends Random {
  override zipf(size: number): number {
    return this.int(size);
  }
}

/** The matcher benchmark's price alerts. The affinity key is the symbol. */
export function priceAlerts(spread: Spread, filters: number): Scenario {
  const random = spread === "skewed" ? new Random(SEED) : new EvenRandom(SEED);
  const { sources, conjunctions, events } = alerts(random, filters);
  const affinities = conjunctions!.map(([symbol]) => String(symbol![2]));
  return { name: `alerts, ${spread}`, sources, affinities, events };
}

/**
 * Cubes in five dimensions, as in Shen's study, sized so that an event is in `density` of them. The
 * affinity key is the cell of the centre on the first two axes.
 */
export function boxes(spread: Spread, density: number, filters: number): Scenario {
  const random = new Random(SEED);
  const coordinate = (): number =>
    rounded(spread === "uniform" ? random.fraction() : 0.5 + random.normal() / 6, 4);
  const centres = times(filters, () => AXES.map(coordinate));
  const points = times(EVENT_COUNT, () => AXES.map(coordinate));
  const reach = reachFor(density, centres, points);
  const sideOf = (middle: number, axis: number): Predicate => [
    AXES[axis]!,
    "BETWEEN",
    [rounded(middle - reach, 4), rounded(middle + reach, 4)],
  ];
  return {
    name: `boxes ${density * 100}%, ${spread}`,
    sources: centres.map((centre) => conjunctionText(centre.map(sideOf))),
    affinities: centres.map((centre) => `${centre.slice(0, 2).map(cellOf)}`),
    events: points.map((point) => Object.fromEntries(point.map((x, axis) => [AXES[axis], x]))),
  };
}

export function withoutAffinity({ affinities: _, ...scenario }: Scenario): Scenario {
  return scenario;
}

/** With about a kilobyte of fields that no filter names, which a broker must still parse. */
export function withLargeEvents(scenario: Scenario): Scenario {
  const details = (i: number): JsonObject =>
    Object.fromEntries(times(40, (n) => [`detail${n}`, n % 2 ? i * n + 0.5 : `text ${i} of ${n}`]));
  const events = scenario.events.map((event, i) => ({ ...event, ...details(i) }));
  return { ...scenario, events };
}

function cellOf(coordinate: number): number {
  return Math.floor(coordinate * CELLS_PER_AXIS);
}

/** The distance on the farthest axis that this share of pairs stay within. */
function reachFor(density: number, centres: number[][], points: number[][]): number {
  const distances = centres
    .slice(0, 500)
    .flatMap((centre) =>
      points.map((point) => Math.max(...point.map((x, axis) => Math.abs(x - centre[axis]!)))),
    );
  return percentile(distances, density);
}
