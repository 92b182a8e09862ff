import { figure, printParagraph, printTable } from "../../../harness/markdown.ts";
import type { Strategy } from "../../../shared/matcher/layout/layout.ts";
import { figureWithSpread } from "../../support/statistics.ts";
import { MAIN_WORKLOADS } from "../workloads/index.ts";
import { type Section, STANDARD_FILTERS } from "./section.ts";
import { runSpeedJob, speedUp } from "./speed-tables.ts";

const LABELS: Record<Strategy, string> = {
  auto: "auto",
  hash: "PSTHash forced",
  bloom: "PSTBloom forced",
};

export const strategies: Section = ({ filters = STANDARD_FILTERS, seed }) => {
  const rows = MAIN_WORKLOADS.flatMap((workload) =>
    (Object.keys(LABELS) as Strategy[]).map((strategy) => {
      const row = runSpeedJob({ workload, filters, seed, strategy });
      return { ...row, ...row.statistics!, label: LABELS[strategy] };
    }),
  );
  printTable(rows, {
    Workload: (row) => row.workload,
    Strategy: (row) => row.label,
    "µs/event": (row) => figureWithSpread(row.micros),
    "Ratio to scan": (row) => `${figure(speedUp(row))}x`,
    "Bytes/filter": (row) => figure(row.bytesPerFilter),
    "Add all, ms": (row) => figure(row.add.totalMs),
    PSTHash: (row) => figure(row.filed.hash),
    PSTBloom: (row) => figure(row.filed.bloom),
    Slices: (row) => figure(row.filed.slices),
    Unindexed: (row) => figure(row.filed.unindexed),
    Retuning: (row) => (row.isRetuning ? "yes" : "no"),
  });
  printParagraph(
    `${figure(filters)} filters. The last columns count the conjunctions that each algorithm holds`,
    "at the end; while the index is retuning, only those already moved to the new layout.",
  );
  return true;
};
