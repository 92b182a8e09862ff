/** What a million events take of everything that Cloudflare bills. */
import { randomUUID } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { type Faults, sumFaults } from "../../../harness/faults.ts";
import { type Columns, figure, printParagraph, printTable } from "../../../harness/markdown.ts";
import { waitFor } from "../../../harness/wait.ts";
import { cpuMsOf } from "../../support/processes.ts";
import { exactDelivery } from "../../support/section.ts";
import { bundleWrapped } from "../bundles.ts";
import { Sluice } from "../contenders/sluice.ts";
import { type Batch, batchesOf, marketOf } from "../load/workload.ts";
import { type Consumption, ITEMS, type Item, PRICES_DATE } from "../prices.ts";
import { printSettings } from "../report/comparison.ts";
import type { PathSection } from "../session.ts";

const MILLION = 1_000_000;
const BROKERS = 4;
const SOCKETS = 100;
/** Longer than the Stream's alarm takes to ring, so that counting starts in a steady state. */
const LEAD_IN_MS = 3000;
/** An object hibernates after ten idle seconds, and the Stream's alarm comes two after an event. */
const ASLEEP_MS = 15_000;

interface Pace {
  readonly name: string;
  readonly batch: number;
  readonly everyMs: number;
}

const PACES: readonly Pace[] = [
  { name: "One every 15 s", batch: 1, everyMs: ASLEEP_MS },
  { name: "Singly, 100 a second", batch: 1, everyMs: 10 },
  { name: "Batches of 500, 10,000 a second", batch: 500, everyMs: 50 },
];

interface Bill {
  readonly name: string;
  readonly pace: Pace;
  readonly requests: number;
  readonly consumption: Consumption;
  readonly faults: Faults;
}

export const cost: PathSection = async (random, session) => {
  const { filters, trades } = marketOf(random, session.size(10_000, 1000));
  const worker = await bundleWrapped("metered");
  const bills: Bill[] = [];
  for (const pace of PACES) {
    const isSleepy = pace.everyMs >= ASLEEP_MS;
    await using sluice = await Sluice.start(
      { filters, sockets: SOCKETS },
      { brokers: BROKERS, worker, mayHibernate: isSleepy },
    );
    if (bills.length === 0) printSettings(sluice);
    // A few trades must stand for many at the slow pace, so those are the ones with the most takers.
    const takers = (trade: (typeof trades)[number]): number => sluice.oracle.takersOf(trade).size;
    const events = isSleepy ? trades.toSorted((a, b) => takers(b) - takers(a)) : trades;
    const windowMs = isSleepy ? session.size(3, 1) * pace.everyMs : session.size(6000, 3000);
    bills.push(await billFor(sluice, batchesOf(events, pace.batch), pace, windowMs));
  }

  printParagraph(
    `One stream with ${BROKERS} brokers, and ${figure(filters.length)} alerts on ${SOCKETS} sockets.`,
    `Each request has an idempotency key. Prices are those of Workers Paid on ${PRICES_DATE}.`,
    "docs/deployment.md has the method, and what it leaves out.",
  );
  printBills(bills);
  printFreePlan(bills);
  const { requests, consumption } = bills[0]!;
  return [
    {
      what: "At the slow pace, each event wakes the Stream and every broker",
      measured: `${figure(consumption.wakeUps / requests)} objects an event`,
      isMet: consumption.wakeUps >= requests * (1 + BROKERS),
    },
    exactDelivery("Every delivery is exact", sumFaults(bills.map(({ faults }) => faults))),
  ];
};

async function billFor(
  sluice: Sluice,
  batches: readonly Batch[],
  pace: Pace,
  windowMs: number,
): Promise<Bill> {
  let sent = 0;
  const publishFor = async (ms: number): Promise<number> => {
    const start = performance.now();
    const count = Math.ceil(ms / pace.everyMs);
    for (let n = 1; n <= count; n++) {
      await sluice.publish(batches[sent++ % batches.length]!, randomUUID());
      const early = start + n * pace.everyMs - performance.now();
      if (early > 0) await sleep(early);
    }
    return count;
  };

  await publishFor(LEAD_IN_MS);
  await sluice.readMeter();
  const cpuBefore = cpuMsOf(sluice.service.pid);
  const start = performance.now();
  const requests = await publishFor(windowMs);
  const lateness = (performance.now() - start) / windowMs;
  const { usage } = await sluice.readMeter();
  const cpuMs = cpuMsOf(sluice.service.pid) - cpuBefore;
  await sluice.judge();

  const trimmed = (await rowsToEmptyLog(sluice)) * (requests / sent);
  // Each key has one row, which is deleted only after the run has ended.
  const rowsDeleted = usage.rowsDeleted + trimmed + requests;
  return {
    name: lateness > 1.05 ? `${pace.name} (reached ${figure(100 / lateness)}%)` : pace.name,
    pace,
    requests,
    consumption: { ...usage, cpuMs, rowsDeleted },
    faults: sluice.faults,
  };
}

/** Retention would delete these a day later. */
async function rowsToEmptyLog(sluice: Sluice): Promise<number> {
  await sluice.readMeter();
  await sluice.api.configure({ retention: { age: "1ms" } });
  const isEmpty = async (): Promise<boolean> => {
    const { oldest, head } = await sluice.api.describe();
    return oldest > head;
  };
  await waitFor("the log to be trimmed", isEmpty, 200);
  return (await sluice.readMeter()).usage.rowsDeleted;
}

function printBills(bills: readonly Bill[]): void {
  const amountOf = ({ consumption, requests, pace }: Bill, { amount }: Item): number =>
    (amount(consumption) * MILLION) / (requests * pace.batch);
  const totalOf = (bill: Bill): number =>
    ITEMS.reduce((sum, item) => sum + amountOf(bill, item) * item.price, 0);
  printTable<Item | undefined>([...ITEMS, undefined], {
    "A million events": (item) => item?.name ?? "Total",
    ...columnsOf(bills, (bill, item?: Item) =>
      item ? figure(amountOf(bill, item)) : `$${figure(totalOf(bill))}`,
    ),
    "Price of a million": (item) => (item ? `$${figure(MILLION * item.price)}` : ""),
  });
}

function printFreePlan(bills: readonly Bill[]): void {
  printTable(
    ITEMS.filter(({ freeADay }) => freeADay),
    {
      "Publish requests that use up a day's free": ({ name }) => name,
      ...columnsOf(bills, ({ requests, consumption }, { freeADay, amount }: Item) =>
        figure((freeADay! * requests) / amount(consumption)),
      ),
    },
  );
}

function columnsOf<Row>(
  bills: readonly Bill[],
  cell: (bill: Bill, row: Row) => string,
): Columns<Row> {
  return Object.fromEntries(bills.map((bill) => [bill.name, (row: Row) => cell(bill, row)]));
}
