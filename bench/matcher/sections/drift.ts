import {
  figure,
  printParagraph,
  printTable,
  showProgress,
  verdict,
} from "../../../harness/markdown.ts";
import { runJob } from "../../support/isolate.ts";
import type { Drift, DriftJob, Work } from "../measure/drift-job.ts";
import type { DriftShape } from "../workloads/drifting.ts";
import { type Section, STANDARD_FILTERS } from "./section.ts";

const SCRIPT = new URL("../measure/drift-job.ts", import.meta.url);
const SHAPES: readonly DriftShape[] = ["equalities", "intervals"];
const COUNTS: readonly (keyof Work)[] = ["postings", "candidates"];
const MAX_RATIO = 1.25;

export const drift: Section = ({ filters = STANDARD_FILTERS, seed }) => {
  const rows = SHAPES.flatMap((shape) => {
    showProgress(`drift, ${shape}, ${figure(filters)} filters`);
    const result = runJob<Drift>(SCRIPT, { shape, filters, seed } satisfies DriftJob);
    return COUNTS.map((count) => {
      const [retuned, fresh] = [result.retuned[count], result.fresh[count]];
      return { ...result, shape, count, ratio: retuned === fresh ? 1 : retuned / fresh };
    });
  });
  printTable(rows, {
    Filters: (row) => row.shape,
    "Per event": (row) => row.count,
    Before: (row) => figure(row.before[row.count]),
    "Just after": (row) => figure(row.justAfter[row.count]),
    Retuned: (row) => figure(row.retuned[row.count]),
    "Events to retune": (row) => (row.eventsToRetune ? figure(row.eventsToRetune) : "no retuning"),
    "Fresh index": (row) => figure(row.fresh[row.count]),
    "Retuned / fresh": (row) => figure(row.ratio),
    [`At most ${MAX_RATIO}`]: (row) => verdict(row.ratio <= MAX_RATIO),
  });
  printParagraph(
    `${figure(filters)} filters on four attributes. The one that was selective stops being so, and`,
    "another takes its place. The fresh index has only ever seen the new traffic.",
  );
  return rows.every(({ ratio }) => ratio <= MAX_RATIO);
};
