/** CPU time of this thread, which other processes disturb less than they do the clock. */
import { times } from "../../harness/random.ts";
import { percentile } from "../support/statistics.ts";
import type { BrokerRoute } from "./adapter.ts";
import type { Cluster } from "./cluster.ts";

export const ROUNDS = 5;
const TIMED_EVENTS = 200;
/** Short work is repeated until it has taken this long. */
const LEAST_MS = 5;

/** Microseconds per event, over the Worker and all brokers. */
export interface Cost {
  readonly routing: number;
  readonly carrying: number;
  readonly matching: number;
  readonly total: number;
}

export function cpuMs(work: () => unknown): number {
  // Reading the whole process's time first makes the kernel bring this thread's up to date.
  const now = (): number => {
    process.cpuUsage();
    const { user, system } = process.threadCpuUsage();
    return (user + system) / 1000;
  };
  const start = now();
  work();
  return now() - start;
}

/** The routes take turns, so that a slow spell hits them all. The first round only warms up. */
export function costsOf(
  cluster: Cluster,
  routes: readonly BrokerRoute[],
  batchSize: number,
): Cost[] {
  const rounds = times(1 + ROUNDS, () => routes.map((route) => costOf(cluster, route, batchSize)));
  return routes.map((_, i) => {
    const median = (part: keyof Cost): number =>
      percentile(
        rounds.slice(1).map((costs) => costs[i]![part]),
        0.5,
      );
    return {
      routing: median("routing"),
      carrying: median("carrying"),
      matching: median("matching"),
      total: median("total"),
    };
  });
}

export function percent(share: number): string {
  return `${Math.round(100 * share) || 0}%`;
}

function costOf(cluster: Cluster, route: BrokerRoute, batchSize: number): Cost {
  const batches = times(TIMED_EVENTS / batchSize, (i) =>
    cluster.events.slice(i * batchSize, (i + 1) * batchSize),
  );
  const calls = batches.flatMap(route);
  const routing = microsPerEvent(batches, route);
  const carrying = microsPerEvent(calls, ([, payload]) => structuredClone(payload));
  const matching = microsPerEvent(calls, (call) => cluster.serve(call));
  return { routing, carrying, matching, total: routing + carrying + matching };
}

function microsPerEvent<Item>(items: readonly Item[], work: (item: Item) => unknown): number {
  let ms = 0;
  let passes = 0;
  for (; ms < LEAST_MS; passes++) {
    ms += cpuMs(() => {
      for (const item of items) work(item);
    });
  }
  return (1000 * ms) / passes / TIMED_EVENTS;
}
