import { figure, printParagraph, printTable, verdict } from "../../../harness/markdown.ts";
import { MAIN_WORKLOADS } from "../workloads/index.ts";
import { type Section, STANDARD_FILTERS } from "./section.ts";
import {
  addTimeInEvents,
  printSpeedTables,
  runSpeedJob,
  type SpeedRow,
  speedUp,
} from "./speed-tables.ts";

interface Target {
  readonly ratio: number;
  readonly bytes: number;
  /** A waking broker adds all of its filters before it can match anything. */
  readonly addTimeInEvents?: number;
}

interface Outcome {
  readonly workload: string;
  readonly measure: string;
  readonly target: string;
  readonly measured: number;
  readonly isMet: boolean;
}

const TARGETS: Record<(typeof MAIN_WORKLOADS)[number], Target> = {
  dense: { ratio: 250, bytes: 300, addTimeInEvents: 100 },
  skewed: { ratio: 250, bytes: 300 },
  sparse: { ratio: 800, bytes: 400 },
  ranges: { ratio: 100, bytes: 300 },
  alerts: { ratio: 500, bytes: 300 },
};

export const targets: Section = ({ filters = STANDARD_FILTERS, seed }) => {
  const rows = MAIN_WORKLOADS.map((workload) => runSpeedJob({ workload, filters, seed }));
  printSpeedTables(rows);
  if (filters !== STANDARD_FILTERS) {
    printParagraph(`The targets are for ${figure(STANDARD_FILTERS)} filters, so none is judged.`);
    return true;
  }
  const outcomes = MAIN_WORKLOADS.flatMap((workload, i) => judge(rows[i]!, TARGETS[workload]));
  printTable(outcomes, {
    Workload: (outcome) => outcome.workload,
    Measure: (outcome) => outcome.measure,
    Target: (outcome) => outcome.target,
    Measured: (outcome) => figure(outcome.measured),
    Result: (outcome) => verdict(outcome.isMet),
  });
  return outcomes.every(({ isMet }) => isMet);
};

function judge(row: SpeedRow, target: Target): Outcome[] {
  const outcome = (measure: string, measured: number, side: "least" | "most", bound: number) => ({
    workload: row.workload,
    measure,
    target: `at ${side} ${figure(bound)}`,
    measured,
    isMet: side === "least" ? measured >= bound : measured <= bound,
  });
  const outcomes = [
    outcome("times the scan's speed", speedUp(row), "least", target.ratio),
    outcome("bytes per filter", row.bytesPerFilter, "most", target.bytes),
  ];
  if (target.addTimeInEvents !== undefined) {
    const measured = addTimeInEvents(row);
    outcomes.push(outcome("add all, in scanned events", measured, "most", target.addTimeInEvents));
  }
  return outcomes;
}
