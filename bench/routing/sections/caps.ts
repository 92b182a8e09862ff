/** What a larger table buys in calls, and what it costs a Worker that starts cold. */
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { serialize } from "node:v8";
import { figure, printParagraph, printTable, showProgress } from "../../../harness/markdown.ts";
import { times } from "../../../harness/random.ts";
import { runJob } from "../../support/isolate.ts";
import { DEFAULT_REUSE_KEYS, workerWith } from "../adapter.ts";
import { Cluster, type Traffic } from "../cluster.ts";
import type { ColdStart } from "../cold-job.ts";
import { boxes, priceAlerts, type Scenario, withoutAffinity } from "../scenarios.ts";

const COLD_STARTS = 3;
const BROKERS = 32;

interface Row extends Traffic {
  readonly scenario: Scenario;
  readonly brokers: number;
  readonly capInKiB: number;
  readonly tableBytes: number;
  readonly cold: ColdStart;
}

export function caps(): boolean {
  const alerts = priceAlerts("skewed", 50_000);
  const cubes = withoutAffinity(boxes("uniform", 0.001, 5000));
  const rows = [
    measure(alerts, BROKERS, 32),
    measure(withoutAffinity(alerts), BROKERS, 32),
    measure(withoutAffinity(alerts), 256, 4),
    measure(cubes, BROKERS, 32),
    measure(cubes, BROKERS, 8),
  ];
  printParagraph(
    "A cold Worker is a new process that reads the tables, compiles their text entries and routes",
    `one event: the median of ${COLD_STARTS}.`,
  );
  printTable(rows, {
    Workload: ({ scenario }) => scenario.name,
    Filters: ({ scenario }) => figure(scenario.sources.length),
    Affinity: ({ scenario }) => (scenario.affinities ? "yes" : "no"),
    Brokers: ({ brokers }) => figure(brokers),
    "Cap KiB": ({ capInKiB }) => figure(capInKiB),
    "Table KiB": ({ tableBytes }) => figure(tableBytes / 1024),
    Calls: ({ calls }) => figure(calls),
    Wasted: ({ wasted }) => figure(wasted),
    "Cold Worker, ms": ({ cold }) => figure(cold.ms),
    "Its memory, MiB": ({ cold }) => figure(cold.bytes / 2 ** 20),
  });
  return true;
}

function measure(scenario: Scenario, brokers: number, capInKiB: number): Row {
  showProgress(`${brokers} brokers, ${capInKiB} KiB each`);
  const cluster = new Cluster(scenario, brokers, capInKiB * 1024);
  const traffic = cluster.trafficOf(workerWith(cluster.tables, DEFAULT_REUSE_KEYS));
  const { tableBytes } = cluster;
  return { ...traffic, scenario, brokers, capInKiB, tableBytes, cold: coldStart(cluster) };
}

function coldStart({ tables, events: [event] }: Cluster): ColdStart {
  const folder = mkdtempSync(join(tmpdir(), "sluice-routing-"));
  try {
    const file = join(folder, "tables");
    writeFileSync(file, serialize(tables));
    const script = new URL("../cold-job.ts", import.meta.url);
    const starts = times(COLD_STARTS, () => runJob<ColdStart>(script, { file, event }));
    return starts.sort((a, b) => a.ms - b.ms)[COLD_STARTS >> 1]!;
  } finally {
    rmSync(folder, { recursive: true });
  }
}
