import { printParagraph } from "../../../harness/markdown.ts";
import { MAIN_WORKLOADS } from "../workloads/index.ts";
import type { Section } from "./section.ts";
import { printSpeedTables, runSpeedJob } from "./speed-tables.ts";

const SIZES = [10_000, 1_000_000];

export const sizes: Section = ({ filters: chosen, seed }) => {
  const rows = (chosen === undefined ? SIZES : [chosen]).flatMap((filters) =>
    MAIN_WORKLOADS.map((workload) => runSpeedJob({ workload, filters, seed })),
  );
  printSpeedTables(rows);
  printParagraph("Bytes include fixed costs, such as compiled code, which show at small sizes.");
  return true;
};
