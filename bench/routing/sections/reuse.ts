/** Where the time goes with key lists, and how long a list is worth carrying. */
import {
  type Columns,
  figure,
  printParagraph,
  printTable,
  showProgress,
} from "../../../harness/markdown.ts";
import { workerWith } from "../adapter.ts";
import { Cluster } from "../cluster.ts";
import {
  boxes,
  priceAlerts,
  type Scenario,
  withLargeEvents,
  withoutAffinity,
} from "../scenarios.ts";
import { type Cost, costsOf, percent } from "../timing.ts";
import { ALWAYS, BROKERS, FILTERS } from "./strategies.ts";

const THRESHOLDS = [4, 16, 60, ALWAYS];
const BATCH_SIZE = 100;

interface Row {
  readonly scenario: Scenario;
  readonly eventBytes: number;
  readonly lookedUp: number;
  readonly never: Cost;
  /** By threshold. */
  readonly costs: readonly Cost[];
}

export function reuse(): boolean {
  const scenarios = [
    priceAlerts("skewed", FILTERS),
    ...[0.001, 0.2].map((density) => withoutAffinity(boxes("uniform", density, FILTERS))),
    withoutAffinity(boxes("uniform", 0.05, 2 * FILTERS)),
  ];
  const rows = scenarios.flatMap((one) => [measure(one), measure(withLargeEvents(one))]);
  const parts = ({ routing, carrying, matching }: Cost): string =>
    [routing, carrying, matching].map(figure).join(" + ");
  const savings: Columns<Row> = Object.fromEntries(
    THRESHOLDS.map((keys, i) => [
      keys === ALWAYS ? "All keys save" : `${keys} keys save`,
      ({ costs, never }: Row) => percent(1 - costs[i]!.total / never.total),
    ]),
  );
  printParagraph(
    `${BROKERS} brokers and batches of ${BATCH_SIZE}. Times are µs per event: routing + carrying + matching.`,
    "Savings are of their sum, against never reusing.",
  );
  printTable(rows, {
    Workload: ({ scenario }) => scenario.name,
    Filters: ({ scenario }) => figure(scenario.sources.length),
    "Event bytes": ({ eventBytes }) => figure(eventBytes),
    "Served by keys": ({ lookedUp }) => percent(lookedUp),
    Never: ({ never }) => parts(never),
    Always: ({ costs }) => parts(costs.at(-1)!),
    ...savings,
  });
  return true;
}

function measure(scenario: Scenario): Row {
  showProgress(scenario.name);
  const cluster = new Cluster(scenario, BROKERS);
  const routes = [0, ...THRESHOLDS].map((keys) => workerWith(cluster.tables, keys));
  const { lookedUp } = routes.map((route) => cluster.trafficOf(route)).at(-1)!;
  const [never, ...costs] = costsOf(cluster, routes, BATCH_SIZE);
  return {
    scenario,
    eventBytes: cluster.events.at(-1)!.text.length,
    lookedUp,
    never: never!,
    costs,
  };
}
