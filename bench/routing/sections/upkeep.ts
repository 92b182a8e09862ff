/** What one full broker pays to keep its table: time, memory, new versions, and waking. */

import {
  Partition,
  type PartitionEntry,
  type SavedTable,
} from "../../../durable-objects/broker/partition/partition.ts";
import { figure, printParagraph, printTable, showProgress } from "../../../harness/markdown.ts";
import { Random } from "../../../harness/random.ts";
import { WORKLOADS } from "../../matcher/workloads/index.ts";
import type { Source } from "../../matcher/workloads/workload.ts";
import { liveBytes } from "../../support/memory.ts";
import { brokerIds, defaultCap, readKeyLists, workerWith } from "../adapter.ts";
import { subscribe } from "../cluster.ts";
import { SEED } from "../scenarios.ts";
import { cpuMs, percent } from "../timing.ts";
import { ALWAYS } from "./strategies.ts";

const FILTERS = 50_000;
const CAP = defaultCap(1);
const NAMES = ["alerts", "geofences", "ranges", "topics", "dense"] as const;

interface Filling {
  readonly ms: number;
  readonly slowestExportMs: number;
  /** The share of the last tenth of the subscriptions that made a new version. */
  readonly lateWidenings: number;
}

interface Row extends Filling {
  readonly name: string;
  readonly saved: SavedTable;
  readonly bytes: number;
  readonly chars: number;
  readonly byKeys: number;
  readonly byIndex: number;
}

export async function upkeep(): Promise<boolean> {
  const rows: Row[] = [];
  for (const name of NAMES) rows.push(await measure(name));
  printParagraph(
    `${figure(FILTERS)} subscriptions enter one broker, which exports whenever one is not covered.`,
    `The cap is ${CAP / 1024} KiB. Bytes include the index and one holder.`,
    "Waking restores every filter and matches one event.",
  );
  printTable(rows, {
    Workload: ({ name }) => name,
    "Enter all, s": ({ ms }) => figure(ms / 1000),
    "Slowest export, ms": ({ slowestExportMs }) => figure(slowestExportMs),
    Versions: ({ saved }) => figure(saved.version),
    "New version in the last tenth": ({ lateWidenings }) => percent(lateWidenings),
    "Saved KiB": ({ saved }) => figure(JSON.stringify(saved).length / 1024),
    "Bytes/filter": ({ bytes }) => figure(bytes),
    "Chars/filter": ({ chars }) => figure(chars),
    "Wake by keys, ms": ({ byKeys }) => figure(byKeys),
    "Wake by index, ms": ({ byIndex }) => figure(byIndex),
  });
  return true;
}

async function measure(name: (typeof NAMES)[number]): Promise<Row> {
  showProgress(name);
  const { sources, events } = WORKLOADS[name](new Random(SEED), FILTERS);
  const before = await liveBytes();
  const partition = new Partition<number>();
  const entries: PartitionEntry<number>[] = [];
  const filling = fill(partition, sources, entries);
  const event = events.find((one) => partition.match(one).length > 0)!;
  const bytes = ((await liveBytes()) - before) / partition.size;
  const chars = entries.reduce((sum, { canonical }) => sum + canonical.length, 0) / FILTERS;

  const saved = partition.export(CAP);
  const route = workerWith({ [brokerIds(1)[0]!]: saved }, ALWAYS);
  const [keys] = readKeyLists(route([{ text: "", value: event }])[0]![1].keys);
  const wake = (list?: readonly number[]): number =>
    cpuMs(() => {
      const woken = new Partition<number>(saved);
      for (const [i, row] of entries.entries())
        woken.restore(row.canonical, row.originalKey).holders.add(i);
      return (list && woken.lookUp(saved.version, list, () => event)) ?? woken.match(event);
    });
  return { ...filling, name, saved, bytes, chars, byKeys: wake(keys), byIndex: wake() };
}

function fill(
  partition: Partition<number>,
  sources: readonly Source[],
  entries: PartitionEntry<number>[],
): Filling {
  let slowestExportMs = 0;
  let late = 0;
  const ms = cpuMs(() => {
    for (const [i, source] of sources.entries()) {
      entries.push(subscribe(partition, source, i));
      if (!partition.mustWiden) continue;
      slowestExportMs = Math.max(
        slowestExportMs,
        cpuMs(() => partition.export(CAP)),
      );
      if (i >= 0.9 * FILTERS) late++;
    }
  });
  return { ms, slowestExportMs, lateWidenings: late / (0.1 * FILTERS) };
}
