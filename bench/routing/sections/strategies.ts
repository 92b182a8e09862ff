/** Flooding against routing with no, some and all key lists, over densities and placements. */
import {
  figure,
  printParagraph,
  printTable,
  showProgress,
  verdict,
} from "../../../harness/markdown.ts";
import { DEFAULT_REUSE_KEYS, workerWith } from "../adapter.ts";
import { Cluster, type Traffic } from "../cluster.ts";
import { boxes, priceAlerts, type Scenario, SPREADS, withoutAffinity } from "../scenarios.ts";
import { type Cost, costsOf, percent } from "../timing.ts";

export const BROKERS = 32;
/** About as many boxes as the default cap holds unmerged, if they are spread evenly. */
export const FILTERS = 5000;
export const ALWAYS = Number.POSITIVE_INFINITY;
const DENSITIES = [0.001, 0.01, 0.05, 0.2];
const TARGET_SHARE_OF_CALLS = 1 / 4;

interface Row {
  readonly scenario: Scenario;
  readonly tableBytes: number;
  readonly flooded: Traffic;
  readonly routed: Traffic;
  /** Flooding, never, partial and always. */
  readonly costs: readonly Cost[];
}

export function strategies(): boolean {
  const scenarios = SPREADS.flatMap((spread) => [
    priceAlerts(spread, FILTERS),
    ...DENSITIES.map((density) => boxes(spread, density, FILTERS)),
  ]);
  const rows = scenarios.flatMap((one) => [measure(one), measure(withoutAffinity(one))]);
  const total = (row: Row, strategy: number): number => row.costs[strategy]!.total;
  printParagraph(
    `${figure(FILTERS)} subscriptions on ${BROKERS} brokers, and events published one at a time.`,
    `Flooding makes ${BROKERS} calls and needs no table; the other three make the same calls as each other.`,
    `Partial reuse carries up to ${DEFAULT_REUSE_KEYS} keys.`,
  );
  printTable(rows, {
    Workload: ({ scenario }) => scenario.name,
    Affinity: ({ scenario }) => (scenario.affinities ? "yes" : "no"),
    Density: ({ routed }) => `${figure((100 * routed.deliveries) / FILTERS)}%`,
    "Table KiB": ({ tableBytes }) => figure(tableBytes / 1024),
    Calls: ({ routed }) => figure(routed.calls),
    Wasted: ({ routed }) => figure(routed.wasted),
    "Wasted by flooding": ({ flooded }) => figure(flooded.wasted),
    "µs: flooding": (row) => figure(total(row, 0)),
    Never: (row) => figure(total(row, 1)),
    Partial: (row) => figure(total(row, 2)),
    Always: (row) => figure(total(row, 3)),
    "Partial saves": (row) => percent(1 - total(row, 2) / total(row, 1)),
  });
  const judged = rows.filter(
    ({ scenario }) => scenario.affinities && scenario.name.startsWith("alerts"),
  );
  return judged.map(meetsTarget).every(Boolean);
}

function measure(scenario: Scenario): Row {
  showProgress(scenario.name);
  const cluster = new Cluster(scenario, BROKERS);
  const routers = [0, DEFAULT_REUSE_KEYS, ALWAYS].map((keys) => workerWith(cluster.tables, keys));
  const routes = [cluster.flood, ...routers];
  const [flooded, routed] = routes.map((route) => cluster.trafficOf(route));
  const costs = costsOf(cluster, routes, 1);
  return { scenario, tableBytes: cluster.tableBytes, flooded: flooded!, routed: routed!, costs };
}

function meetsTarget({ scenario, routed, flooded }: Row): boolean {
  const share = routed.calls / flooded.calls;
  const isMet = share <= TARGET_SHARE_OF_CALLS;
  printParagraph(
    `Placed by symbol, ${scenario.name}: ${figure(100 * share)}% of flooding's calls.`,
    `The target of at most ${percent(TARGET_SHARE_OF_CALLS)} is ${verdict(isMet)}.`,
  );
  return isMet;
}
