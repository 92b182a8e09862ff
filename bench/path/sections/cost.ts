/** What a million events take of everything that Cloudflare bills. */
import { setTimeout as sleep } from "node:timers/promises";
import { sumFaults } from "../../../harness/faults.ts";
import { figure, printParagraph, printTable } from "../../../harness/markdown.ts";
import type { JsonObject } from "../../../shared/json.ts";
import { users } from "../../matcher/workloads/users.ts";
import { exactDelivery, type Target } from "../../support/section.ts";
import { bundleWrapped } from "../bundles.ts";
import { Sluice } from "../contenders/sluice.ts";
import {
  forceSleep,
  publishKeyed,
  rowsToEmptyLog,
  sumOf,
  untilAtRest,
  usedBy,
  usedDuring,
  waitForSleep,
} from "../load/usage.ts";
import { type Batch, batchesOf, type Crowd, marketOf } from "../load/workload.ts";
import { type Consumption, PRICES_DATE } from "../prices.ts";
import { type Bill, dollarsPerMillion, printBills, printFreePlan } from "../report/bills.ts";
import { printSettings } from "../report/comparison.ts";
import type { PathSection } from "../session.ts";

const BROKERS = 4;
const SOCKETS = 100;
/** Longer than the Stream's alarm takes to ring, so that counting starts in a steady state. */
const LEAD_IN_MS = 3000;
/** The most batches that the Stream's ledger can be behind by, all of which a wake reads. */
const UNSAVED_BATCHES = 15;

const MAX_DOLLARS = { slow: 8, singly: 2.8 };
const MAX_ROWS_PER_WAKE = { read: 100, written: 5 };

interface Pace {
  readonly name: string;
  readonly batch: number;
  readonly everyMs: number;
}

const SINGLY: Pace = { name: "Singly, 100 a second", batch: 1, everyMs: 10 };
const BATCHED: Pace = { name: "Batches of 500, 10,000 a second", batch: 500, everyMs: 50 };

interface Wake extends Consumption {
  readonly name: string;
}

export const cost: PathSection = async (random, session) => {
  const { filters, trades } = marketOf(random, session.size(10_000, 1000));
  const feeds = users(random, filters.length);
  const worker = await bundleWrapped("metered");
  await using running = new AsyncDisposableStack();
  const all: Sluice[] = [];
  const start = async (filters: Crowd["filters"], mayHibernate: boolean): Promise<Sluice> => {
    const options = { brokers: BROKERS, worker, mayHibernate };
    all.push(running.use(await Sluice.start({ filters, sockets: SOCKETS }, options)));
    return all.at(-1)!;
  };

  const windowMs = session.size(6000, 3000);
  const singly = await billAtPace(await start(filters, false), trades, SINGLY, windowMs);
  const batched = await billAtPace(await start(filters, false), trades, BATCHED, windowMs);

  // These four mostly wait, so they run side by side.
  const forWorst = await start(filters, true);
  const forUsual = await start(filters, true);
  const forControl = await start(filters, true);
  const forFeeds = await start(feeds.conjunctions!, true);
  const takers = (trade: JsonObject): number => forWorst.oracle.takersOf(trade).size;
  const busiest = trades.toSorted((a, b) => takers(b) - takers(a));
  const [worst, usual, control, wakes] = await Promise.all([
    useAfterSleep(forWorst, busiest, session.size(32, 4), "forced"),
    useAfterSleep(forUsual, trades, session.size(120, 10), "forced"),
    useAfterSleep(forControl, busiest, session.size(4, 1), "awaited"),
    measureWakes(forFeeds, feeds.events),
  ]);
  const [worstBill, usualBill] = await Promise.all([
    billOf("One every 15 s, to all brokers", forWorst, worst),
    billOf("One every 15 s", forUsual, usual),
  ]);

  printSettings(forWorst);
  printParagraph(
    `One stream with ${BROKERS} brokers, and ${figure(filters.length)} alerts on ${SOCKETS} sockets.`,
    `Each request has an idempotency key. Prices are those of Workers Paid on ${PRICES_DATE}.`,
    "docs/deployment.md has the method, and what it leaves out.",
  );
  const bills = [worstBill, usualBill, singly, batched];
  printBills(bills);
  printFreePlan(bills);
  printParagraph(`With ${figure(filters.length)} private feeds in place of the alerts:`);
  printTable(wakes, {
    "One event after all objects have slept": ({ name }) => name,
    "Objects woken": ({ wakeUps }) => figure(wakeUps),
    "Rows read": ({ rowsRead }) => figure(rowsRead),
    "Rows written or deleted": (wake) => figure(rowsChanged(wake)),
  });
  return [
    costsAtMost(MAX_DOLLARS.slow, worstBill),
    costsAtMost(MAX_DOLLARS.slow, usualBill),
    costsAtMost(MAX_DOLLARS.singly, singly),
    wakesAreCheap(wakes),
    {
      what: "Each event that goes to all brokers wakes them and the Stream",
      measured: `${figure(sumOf(worst).wakeUps / worst.length)} objects an event`,
      isMet: worst.every(({ wakeUps }) => wakeUps >= 1 + BROKERS),
    },
    countsAgree(worst.slice(0, control.length), control),
    exactDelivery("Every delivery is exact", sumFaults(all.map(({ faults }) => faults))),
  ];
};

async function billAtPace(
  sluice: Sluice,
  events: readonly JsonObject[],
  pace: Pace,
  windowMs: number,
): Promise<Bill> {
  const batches = batchesOf(events, pace.batch);
  let sent = 0;
  const publishFor = async (ms: number): Promise<void> => {
    const start = performance.now();
    for (let n = 1; n <= ms / pace.everyMs; n++) {
      await publishKeyed(sluice, batches[sent++ % batches.length]!);
      const early = start + n * pace.everyMs - performance.now();
      if (early > 0) await sleep(early);
    }
  };

  await publishFor(LEAD_IN_MS);
  const start = performance.now();
  const used = await usedDuring(sluice, () => publishFor(windowMs));
  const lateness = (performance.now() - start) / windowMs;
  await sluice.judge();

  const requests = windowMs / pace.everyMs;
  const trimmed = (await rowsToEmptyLog(sluice)) * (requests / sent);
  return {
    name: lateness > 1.05 ? `${pace.name} (reached ${figure(100 / lateness)}%)` : pace.name,
    requests,
    events: requests * pace.batch,
    consumption: { ...used, rowsDeleted: used.rowsDeleted + trimmed },
  };
}

/** What each of some events uses if every object has hibernated. One more goes first, to warm the Worker. */
async function useAfterSleep(
  sluice: Sluice,
  events: readonly JsonObject[],
  count: number,
  hibernation: "forced" | "awaited",
): Promise<Consumption[]> {
  const [first, ...batches] = batchesOf(events.slice(0, count + 1), 1);
  await usedBy(sluice, first!);
  const brokers = (await sluice.api.describe()).overlay.brokers.map(({ id }) => id);
  const used: Consumption[] = [];
  for (const batch of batches) {
    await (hibernation === "forced" ? forceSleep(sluice, brokers) : waitForSleep(sluice));
    used.push(await usedBy(sluice, batch));
  }
  await sluice.judge();
  return used;
}

async function billOf(name: string, sluice: Sluice, each: readonly Consumption[]): Promise<Bill> {
  const used = sumOf(each);
  const requests = each.length;
  const trimmed = (await rowsToEmptyLog(sluice)) * (requests / (requests + 1));
  const consumption = { ...used, rowsDeleted: used.rowsDeleted + trimmed };
  return { name, requests, events: requests, consumption };
}

async function measureWakes(sluice: Sluice, events: readonly JsonObject[]): Promise<Wake[]> {
  const take = (count: number, isWanted: boolean): Batch[] => {
    const chosen: JsonObject[] = [];
    for (const event of events) {
      const hasTakers = sluice.oracle.takersOf(event).size > 0;
      if (hasTakers === isWanted && chosen.push(event) === count) break;
    }
    return batchesOf(chosen, 1);
  };
  const wanted = take(3, true);
  const unwanted = take(UNSAVED_BATCHES, false);
  const wakes: Wake[] = [];
  const measure = async (name: string, batch: Batch): Promise<void> => {
    await waitForSleep(sluice);
    wakes.push({ name, ...(await usedBy(sluice, batch)) });
  };

  await usedBy(sluice, wanted[0]!);
  await measure("For a subscriber", wanted[1]!);
  await measure("For nobody", unwanted[0]!);
  for (const batch of unwanted.slice(1)) await publishKeyed(sluice, batch);
  await untilAtRest(sluice);
  await measure(`For a subscriber, after ${UNSAVED_BATCHES} for nobody`, wanted[2]!);
  await sluice.judge();
  return wakes;
}

function rowsChanged({ rowsWritten, rowsDeleted }: Consumption): number {
  return rowsWritten + rowsDeleted;
}

function costsAtMost(dollars: number, bill: Bill): Target {
  return {
    what: `${bill.name}: at most $${dollars.toFixed(2)} a million`,
    measured: `$${figure(dollarsPerMillion(bill))}`,
    isMet: dollarsPerMillion(bill) <= dollars,
  };
}

function wakesAreCheap(wakes: readonly Wake[]): Target {
  const read = Math.max(...wakes.map(({ rowsRead }) => rowsRead));
  const written = Math.max(...wakes.map(rowsChanged));
  const most = MAX_ROWS_PER_WAKE;
  return {
    what: `One event after all have slept reads at most ${most.read} rows, and writes ${most.written}`,
    measured: `${figure(read)} and ${figure(written)}`,
    isMet:
      read <= most.read && written <= most.written && wakes.every(({ wakeUps }) => wakeUps > 0),
  };
}

/** Rows read are left out. Forced wakes come sooner, so each finds more recent calls to read. */
function countsAgree(forced: readonly Consumption[], awaited: readonly Consumption[]): Target {
  const countsOf = (each: readonly Consumption[]): string => {
    const used = sumOf(each);
    return [used.wakeUps, used.objectCalls + used.alarms, rowsChanged(used)].join(", ");
  };
  return {
    what: "Forced hibernation takes the same wakes, requests and writes as waiting for it",
    measured: `${countsOf(forced)} against ${countsOf(awaited)}`,
    isMet: countsOf(forced) === countsOf(awaited),
  };
}
