/** How much of the log a selective history query reads. */
import { type Faults, findFaults, sumFaults } from "../../../harness/faults.ts";
import { figure, printParagraph, printTable } from "../../../harness/markdown.ts";
import { Orders } from "../../../harness/orders.ts";
import type { Random } from "../../../harness/random.ts";
import type { Receipt } from "../../../harness/receipts.ts";
import { waitFor } from "../../../harness/wait.ts";
import { exactDelivery, type Section } from "../../support/section.ts";
import { onStage, type Stage } from "../../support/stage.ts";
import { figureWithSpread, spreadOf } from "../../support/statistics.ts";
import { fill } from "../fill.ts";
import { type LogCost, logCostOf } from "../log-cost.ts";
import { plantSlices, QUERIES, type Query } from "../slice.ts";

const STORED = 1_000_000;
/** A large batch brings its own summary. Small ones are summarised later, by the stream's alarm. */
const BATCHES = [500, 100];
const SLICES = 10;
const MOST_PERCENT = 5;
/** Several segments, of which only the last stays without a summary. */
const NEWEST = 10_000;

interface Answer extends LogCost {
  readonly matches: number;
  readonly percent: number;
  readonly faults: Faults;
}

interface Row {
  readonly batch: number;
  readonly by: string;
  readonly answers: readonly Answer[];
}

export const history: Section = async (random) => {
  const rows: Row[] = [];
  for (const batch of BATCHES) rows.push(...(await onStage((on) => measure(on, batch, random))));
  const spread = (of: (answer: Answer) => number) => (row: Row) =>
    figureWithSpread(spreadOf(row.answers.map(of)));
  printParagraph(`Median (lowest–highest) of ${SLICES} slices.`);
  printTable(rows, {
    "Events a batch": ({ batch }) => figure(batch),
    "Query by": ({ by }) => by,
    Matches: spread(({ matches }) => matches),
    "Log read, %": spread(({ percent }) => percent),
    Reads: spread(({ reads }) => reads),
    "Time, ms": spread(({ ms }) => ms),
  });
  const faults = sumFaults(rows.flatMap(({ answers }) => answers.map(({ faults }) => faults)));
  return [
    ...rows.map(({ batch, by, answers }) => {
      const { highest } = spreadOf(answers.map(({ percent }) => percent));
      return {
        what: `Under ${MOST_PERCENT}% of the log, by ${by}, in batches of ${batch}`,
        measured: `at most ${figure(highest)}%`,
        isMet: highest < MOST_PERCENT && answers.every(({ matches }) => matches > 0),
      };
    }),
    exactDelivery("Every query gets exactly its events", faults),
  ];
};

async function measure(stage: Stage, batch: number, random: Random): Promise<Row[]> {
  const orders = new Orders(random).take(STORED);
  const slices = plantSlices(orders, SLICES, random);
  await fill(stage.publisher, orders, batch);
  const filledAt = performance.now();
  await waitFor("the log to be summarised", () => isSummarised(stage), 250);
  printParagraph(
    `${figure(STORED)} events (${figure(stage.publisher.bytes / 1e6)} MB) in batches of ${batch}`,
    `were summarised ${figure((performance.now() - filledAt) / 1000)} s after the last one.`,
  );
  const rows: Row[] = [];
  for (const [by, queryFor] of Object.entries(QUERIES)) {
    const answers: Answer[] = [];
    for (const slice of slices) answers.push(await ask(stage, await queryFor(stage, slice)));
    rows.push({ batch, by, answers });
  }
  return rows;
}

/** Summaries are made oldest first, so all are there once a query can skip the newest events. */
async function isSummarised({ api, publisher }: Stage): Promise<boolean> {
  const question = { filter: "id < 0", after: publisher.head - NEWEST };
  const { bytes } = await logCostOf(api, () => api.history(question));
  return bytes < (NEWEST * publisher.bytes) / publisher.count / 5;
}

async function ask({ api, publisher }: Stage, { question, owed }: Query): Promise<Answer> {
  let received: Receipt[] = [];
  const cost = await logCostOf(api, async () => {
    received = await api.history(question);
  });
  const percent = (100 * cost.bytes) / publisher.bytes;
  return { ...cost, percent, matches: received.length, faults: findFaults(owed, received) };
}
