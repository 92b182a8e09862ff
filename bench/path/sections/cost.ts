/** What a million events take of everything that Cloudflare bills. */
import { setTimeout as sleep } from "node:timers/promises";
import { type Faults, sumFaults } from "../../../harness/faults.ts";
import { figure, printParagraph, printTable } from "../../../harness/markdown.ts";
import { waitFor } from "../../../harness/wait.ts";
import { cpuMsOf } from "../../support/processes.ts";
import { exactDelivery } from "../../support/section.ts";
import { bundleWrapped } from "../bundles.ts";
import { Sluice } from "../contenders/sluice.ts";
import { type Batch, batchesOf, marketOf } from "../load/workload.ts";
import { type Consumption, ITEMS, type Item, PRICES_DATE } from "../prices.ts";
import type { PathSection } from "../session.ts";

const MILLION = 1_000_000;
const BROKERS = 4;
const SOCKETS = 100;
/** Longer than the Stream's alarm takes to ring, so that counting starts in a steady state. */
const LEAD_IN_MS = 3000;

interface Pace {
  readonly name: string;
  readonly batch: number;
  readonly everyMs: number;
}

const PACES: readonly Pace[] = [
  { name: "Single, one in 3 s", batch: 1, everyMs: 3000 },
  { name: "Single, 100/s", batch: 1, everyMs: 10 },
  { name: "Batches of 500, 10,000/s", batch: 500, everyMs: 50 },
];

interface Bill {
  readonly name: string;
  /** For a million events. */
  readonly amountOf: (item: Item) => number;
  readonly faults: Faults;
}

export const cost: PathSection = async (random, session) => {
  const { filters, trades } = marketOf(random, session.size(10_000, 1000));
  const worker = await bundleWrapped("metered");
  const windowMs = session.size(6000, 3000);
  const bills: Bill[] = [];
  for (const pace of PACES) {
    await using sluice = await Sluice.start(
      { filters, sockets: SOCKETS },
      { brokers: BROKERS, worker },
    );
    // A few trades must stand for many at the slow pace, so those are the ones with the most takers.
    const takers = (trade: (typeof trades)[number]): number => sluice.oracle.takersOf(trade).size;
    const events =
      pace.everyMs < LEAD_IN_MS ? trades : trades.toSorted((a, b) => takers(b) - takers(a));
    bills.push(await billFor(sluice, batchesOf(events, pace.batch), pace, windowMs));
  }

  printParagraph(
    `One stream with ${BROKERS} brokers, and ${figure(filters.length)} alerts on ${SOCKETS} sockets.`,
    `Each column is counted over ${windowMs / 1000} s of steady publishing, and scaled to a million events.`,
  );
  printBills(bills);
  printAssumptions();
  return [exactDelivery("Every delivery is exact", sumFaults(bills.map(({ faults }) => faults)))];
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
    const count = ms / pace.everyMs;
    for (let n = 1; n <= count; n++) {
      await sluice.publish(batches[sent++ % batches.length]!);
      const early = start + n * pace.everyMs - performance.now();
      if (early > 0) await sleep(early);
    }
    return count * pace.batch;
  };

  await publishFor(LEAD_IN_MS);
  await sluice.readMeter();
  const cpuBefore = cpuMsOf(sluice.service.pid);
  const start = performance.now();
  const events = await publishFor(windowMs);
  const lateness = (performance.now() - start) / windowMs;
  const { usage } = await sluice.readMeter();
  const cpuMs = cpuMsOf(sluice.service.pid) - cpuBefore;
  await sluice.judge();

  const trimmed = (await rowsToEmptyLog(sluice)) * (events / (sent * pace.batch));
  const consumption: Consumption = { ...usage, cpuMs, rowsDeleted: usage.rowsDeleted + trimmed };
  return {
    name: lateness > 1.05 ? `${pace.name} (reached ${figure(100 / lateness)}%)` : pace.name,
    amountOf: ({ amount }) => (amount(consumption) * MILLION) / events,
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
  const dollars = (bill: Bill, item: Item): number => bill.amountOf(item) * item.price;
  const cell = (bill: Bill, item?: Item): string => {
    if (!item) return `$${figure(ITEMS.reduce((sum, one) => sum + dollars(bill, one), 0))}`;
    return `${figure(bill.amountOf(item))} ($${dollars(bill, item).toFixed(4)})`;
  };
  printTable<Item | undefined>([...ITEMS, undefined], {
    "A million events": (item) => item?.name ?? "Total",
    ...Object.fromEntries(bills.map((bill) => [bill.name, (item?: Item) => cell(bill, item)])),
  });
}

function printAssumptions(): void {
  const assumptions = [
    `Prices are those of Workers Paid on ${PRICES_DATE}, with no monthly fee and nothing included.`,
    "The slow pace is the worst case: each event has an alarm to itself, and matches many alerts.",
    "CPU time is all of workerd's, with the meter's. Only the Worker's share would be billed.",
    "An object is awake while it has an event, a call or a timer pending, and is billed for 128 MB." +
      " Calls and writes take longer in production, which adds to that unless it is always awake.",
    "Rows deleted are counted by emptying the log afterwards. Events are kept for a day.",
    "Connecting, subscribing, replays, logs and idempotency keys are left out. Outgoing messages are free.",
  ];
  printParagraph(assumptions.map((assumption) => `- ${assumption}`).join("\n"));
}
