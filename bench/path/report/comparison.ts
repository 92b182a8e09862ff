import { sumFaults } from "../../../harness/faults.ts";
import { type Columns, figure, printParagraph, printTable } from "../../../harness/markdown.ts";
import { exactDelivery, type Target } from "../../support/section.ts";
import { figureWithSpread, type Spread, spreadOf } from "../../support/statistics.ts";
import type { Contender } from "../contenders/contender.ts";
import type { Sluice } from "../contenders/sluice.ts";
import { IN_FLIGHT, type Result, type Round } from "../rounds.ts";

export type Metric<Measured = Round> = (round: Measured) => number;

export const eventRate: Metric = ({ events, seconds }) => events / seconds;
export const deliveryRate: Metric = ({ deliveries, seconds }) => deliveries / seconds;

export function across<Measured>({ rounds }: Result<Measured>, metric: Metric<Measured>): Spread {
  return spreadOf(rounds.map(metric));
}

/** Each round is set against the other's round of the same turn. */
export function ratio<Measured>(
  ours: Result<Measured>,
  theirs: Result<Measured>,
  metric: Metric<Measured>,
): Spread {
  return spreadOf(ours.rounds.map((round, n) => metric(round) / metric(theirs.rounds[n]!)));
}

export function atLeast(what: string, bound: number, times: Spread): Target {
  return { what, measured: `${figureWithSpread(times)} times`, isMet: times.median >= bound };
}

export function atMost(what: string, bound: number, times: Spread): Target {
  return { what, measured: `${figureWithSpread(times)} times`, isMet: times.median <= bound };
}

export function percent(share: number): string {
  return `${figure(100 * share)}%`;
}

export function allExact(...contenders: readonly Pick<Contender, "faults">[]): Target {
  return exactDelivery(
    "Every delivery is exact",
    sumFaults(contenders.map(({ faults }) => faults)),
  );
}

export function printSettings({ settings }: Pick<Sluice, "settings">): void {
  printParagraph(`Sluice's settings are the defaults, but for \`${JSON.stringify(settings)}\`.`);
}

export function printRates(results: readonly Result[], columns: Columns<Result>): void {
  printParagraph(
    `The median of ${results[0]!.rounds.length} rounds, with the lowest and highest.`,
    `Up to ${IN_FLIGHT} requests are under way at once.`,
  );
  printTable(results, { Server: ({ name }) => name, ...columns });
}

/** A column with each result's rate. */
export function rateColumn(rate: Metric): (result: Result) => string {
  return (result) => figureWithSpread(across(result, rate));
}

/** A column that sets one result against each of the others. */
export function leadColumn(ours: Result, rate: Metric): (result: Result) => string {
  return (theirs) => (theirs === ours ? "" : figureWithSpread(ratio(ours, theirs, rate)));
}
