/** How long one full broker stalls to keep its table, and how much of the table changes at once. */

import {
  Partition,
  type PartitionEntry,
  type SavedPartition,
} from "../../../durable-objects/broker/partition/partition.ts";
import { RunError } from "../../../harness/error.ts";
import {
  figure,
  printParagraph,
  printTable,
  showProgress,
  verdict,
} from "../../../harness/markdown.ts";
import { Random } from "../../../harness/random.ts";
import { isChange, type TableUpdate, tableCaps } from "../../../shared/routing/table.ts";
import { WORKLOADS } from "../../matcher/workloads/index.ts";
import type { Source } from "../../matcher/workloads/workload.ts";
import { bytesOf } from "../adapter.ts";
import { moveToCells, subscribe } from "../cluster.ts";
import { SEED } from "../scenarios.ts";
import { cpuMs } from "../timing.ts";

const FILTERS = 25_000;
const FILTERS_AFTER_WAKE = 300;
const CAPS = tableCaps(1);
const NAMES = ["alerts", "geofences", "ranges", "topics", "dense"] as const;
const TARGET_MS = 50;
const TARGET_BYTES = 2048;
const MAX_FOLLOW_UPS = 100_000;

/** A step is a subscribe with its export, an unsubscribe, or a follow-up export. */
class Phase {
  readonly name: string;
  longestMs = 0;
  totalMs = 0;
  followUps = 0;
  versions = 0;
  /** The largest updates that went to the Stream. */
  subscribeBytes = 0;
  followUpBytes = 0;

  constructor(name: string) {
    this.name = name;
  }

  /** Times the work, and returns the size of the update that it made. */
  step(work: () => TableUpdate | undefined): number {
    let update: TableUpdate | undefined;
    const ms = cpuMs(() => {
      update = work();
    });
    this.longestMs = Math.max(this.longestMs, ms);
    this.totalMs += ms;
    if (!update) return 0;
    this.versions++;
    return isChange(update) ? Buffer.byteLength(JSON.stringify(update)) : bytesOf(update);
  }
}

/** Exports for each filter that is not covered, and then until nothing is left to narrow. */
class TimedBroker {
  #partition = partitionFrom();
  readonly #entries = new Set<PartitionEntry<number>>();

  subscribe(source: Source, phase: Phase): PartitionEntry<number> {
    let entry: PartitionEntry<number> | undefined;
    const bytes = phase.step(() => {
      entry = subscribe(this.#partition, source, 0);
      return this.#partition.mustExport ? this.#partition.export() : undefined;
    });
    this.#entries.add(entry!);
    phase.subscribeBytes = Math.max(phase.subscribeBytes, bytes);
    this.#followUp(phase);
    return entry!;
  }

  unsubscribe(entry: PartitionEntry<number>, phase: Phase): void {
    this.#entries.delete(entry);
    entry.holders.clear();
    phase.step(() => void this.#partition.release(entry));
    this.#followUp(phase);
  }

  wake(): void {
    const rows = [...this.#entries];
    this.#entries.clear();
    this.#partition = partitionFrom(this.#partition.saved);
    for (const row of rows) {
      const entry = this.#partition.restore(row.canonical, row);
      entry.holders.add(0);
      this.#entries.add(entry);
    }
  }

  #followUp(phase: Phase): void {
    while (this.#partition.canNarrow || this.#partition.isMoveDue) {
      if (++phase.followUps > MAX_FOLLOW_UPS) throw new RunError("The table does not settle");
      const bytes = phase.step(() => {
        for (const [from, to] of moveToCells(this.#partition)) {
          this.#entries.delete(from);
          this.#entries.add(to);
        }
        return this.#partition.export();
      });
      phase.followUpBytes = Math.max(phase.followUpBytes, bytes);
    }
  }
}

/** All of its filters are in memory. */
function partitionFrom(saved?: SavedPartition): Partition<number> {
  const stored = { isAllLoaded: true, loadCell: () => undefined, loadAll: () => undefined };
  return new Partition({ stored, caps: () => CAPS }, saved);
}

export function upkeep(): boolean {
  const rows = NAMES.flatMap((workload) => measure(workload).map((phase) => ({ workload, phase })));
  printParagraph(
    `${figure(FILTERS)} filters enter one broker singly, under a cap of ${CAPS.chars / 1024} KiB.`,
    "Then a filter that covers all text entries arrives and leaves.",
    `Then the broker wakes, which is not timed, and takes ${FILTERS_AFTER_WAKE} more.`,
    "Bytes are the largest update for the Stream, as JSON.",
  );
  printTable(rows, {
    Workload: ({ workload }) => workload,
    Phase: ({ phase }) => phase.name,
    "Longest step, ms": ({ phase }) => figure(phase.longestMs),
    "Bytes: subscribe": ({ phase }) => figure(phase.subscribeBytes),
    "Follow-up": ({ phase }) => figure(phase.followUpBytes),
    "Follow-ups": ({ phase }) => figure(phase.followUps),
    Versions: ({ phase }) => figure(phase.versions),
    "All steps, s": ({ phase }) => figure(phase.totalMs / 1000),
  });
  const ms = Math.max(...rows.map(({ phase }) => phase.longestMs));
  const bytes = Math.max(...rows.map(({ phase }) => phase.subscribeBytes));
  printParagraph(
    `The longest step takes ${figure(ms)} ms.`,
    `The target of at most ${TARGET_MS} is ${verdict(ms <= TARGET_MS)}.`,
    `A subscribe sends at most ${figure(bytes)} bytes.`,
    `The target of at most ${figure(TARGET_BYTES)} is ${verdict(bytes <= TARGET_BYTES)}.`,
  );
  return ms <= TARGET_MS && bytes <= TARGET_BYTES;
}

function measure(name: (typeof NAMES)[number]): Phase[] {
  showProgress(name);
  const { sources } = WORKLOADS[name](new Random(SEED), FILTERS + FILTERS_AFTER_WAKE);
  const broker = new TimedBroker();
  const filling = new Phase("single subscribes");
  for (const source of sources.slice(0, FILTERS)) broker.subscribe(source, filling);
  const arriving = new Phase("wide filter arrives");
  const wide = broker.subscribe("TRUE", arriving);
  const leaving = new Phase("wide filter leaves");
  broker.unsubscribe(wide, leaving);
  broker.wake();
  const woken = new Phase("subscribes after a wake");
  for (const source of sources.slice(FILTERS)) broker.subscribe(source, woken);
  return [filling, arriving, leaving, woken];
}
