import { printParagraph } from "../../../harness/markdown.ts";
import type { WorkloadName } from "../workloads/index.ts";
import { type Section, STANDARD_FILTERS } from "./section.ts";
import { printSpeedTables, runSpeedJob } from "./speed-tables.ts";

const KINDS: readonly WorkloadName[] = [
  "equality",
  "topics",
  "users",
  "targeting",
  "geofences",
  "trees",
  "webhooks, text",
  "webhooks, patterns",
];

export const kinds: Section = ({ filters = STANDARD_FILTERS, seed }) => {
  printSpeedTables(KINDS.map((workload) => runSpeedJob({ workload, filters, seed })));
  printParagraph(
    "`equality` has five `=` a filter, and `topics` one. The evaluator loop runs the reference",
    "evaluator over trees parsed beforehand. It is slower than the scan, so ratios to the two",
    "cannot be compared.",
  );
  return true;
};
