/** Readers that stop reading while 200 MB go by. */

import { figure, mebibytes, printParagraph, printTable } from "../../../harness/markdown.ts";
import { Orders } from "../../../harness/orders.ts";
import type { Random } from "../../../harness/random.ts";
import { Subscriber } from "../../../harness/subscriber.ts";
import { waitFor } from "../../../harness/wait.ts";
import { waitAtMost } from "../../../shared/concurrency.ts";
import { LIMITS } from "../../../shared/limits.ts";
import { CLOSE } from "../../../shared/protocol/messages.ts";
import { closedWith, exactDelivery, type Section, type Target } from "../../support/section.ts";
import { onStage, type Stage } from "../../support/stage.ts";
import { fill } from "../fill.ts";
import { mostUnreadDuring } from "../gauge.ts";

const EVENTS = 100_000;
/** With it, an order has 2,000 bytes. */
const NOTE = "Leave it with the neighbour. ".repeat(62);
const BATCH = 100;
const HEALTHY = 3;
/** If the traffic takes longer, a reader that is to be in time goes on before its end. */
const LONGEST_NAP_MS = 0.8 * LIMITS.stallMs;

interface Case {
  readonly name: string;
  readonly paused: number;
  /** Waits for the moment to read again. */
  readonly wait: (stage: Stage, traffic: Promise<void>) => Promise<unknown>;
  /** What a paused reader's socket should be closed with. */
  readonly closes: readonly number[];
}

const CASES: readonly Case[] = [
  { name: "None paused", paused: 0, wait: async () => {}, closes: [] },
  { name: "One pauses and goes on", paused: 1, wait: nap, closes: [] },
  { name: "One stays paused", paused: 1, wait: untilDropped, closes: [CLOSE.readerTooSlow] },
  // Their allowances add up to more than the broker's budget.
  { name: "50 stay paused", paused: 50, wait: untilDropped, closes: [CLOSE.readerTooSlow] },
];

interface Row {
  readonly name: string;
  readonly bytes: number;
  readonly pausedMs: number | undefined;
  readonly mostUnread: number;
  readonly targets: readonly Target[];
}

export const paused: Section = async (random) => {
  const rows: Row[] = [];
  for (const one of CASES) rows.push(await onStage((stage) => measure(stage, one, random)));
  printParagraph(
    `${figure(rows[0]!.bytes / 1e6)} MB go to ${HEALTHY} healthy readers and to the paused ones.`,
    "Each row has a fresh server.",
  );
  printTable(rows, {
    Readers: ({ name }) => name,
    "Most unread": ({ mostUnread }) => mebibytes(mostUnread),
    "Paused for": ({ pausedMs }) => (pausedMs ? `${figure(pausedMs / 1000)} s` : ""),
  });
  return rows.flatMap(({ targets }) => targets);
};

async function measure(stage: Stage, one: Case, random: Random): Promise<Row> {
  const { api, publisher } = stage;
  const { name } = one;
  const events = new Orders(random).take(EVENTS).map((order) => ({ ...order, note: NOTE }));
  const readers = Array.from({ length: HEALTHY + one.paused }, () => new Subscriber(api));
  for (const reader of readers) reader.subscribe({});
  await Promise.all(readers.map((reader) => reader.live()));
  const healthy = readers.slice(0, HEALTHY);
  // Only the first paused one reads again.
  const sleeper = readers[HEALTHY];
  for (const reader of readers.slice(HEALTHY)) reader.pause();

  const start = performance.now();
  let pausedMs: number | undefined;
  const flow = async (): Promise<void> => {
    await fill(publisher, events, BATCH);
    await Promise.all(healthy.map((reader) => reader.reach(EVENTS)));
  };
  const wake = async (reader: Subscriber, traffic: Promise<void>): Promise<void> => {
    await one.wait(stage, traffic);
    pausedMs = performance.now() - start;
    reader.unpause();
    await traffic;
    await reader.reach(EVENTS);
  };
  const mostUnread = await mostUnreadDuring(api, async () => {
    const traffic = flow();
    await Promise.all([traffic, sleeper && wake(sleeper, traffic)]);
  });

  const awake = readers.slice(0, HEALTHY + 1).flatMap(({ subscriptions }) => subscriptions);
  const targets = [
    {
      what: `${name}: buffers stay within ${mebibytes(LIMITS.unreadBytesPerBroker)}`,
      measured: mebibytes(mostUnread),
      isMet: mostUnread <= LIMITS.unreadBytesPerBroker,
    },
    exactDelivery(`${name}: all that read get everything`, await publisher.judge(awake)),
    closedWith([], healthy, `${name}: no healthy reader is closed`),
  ];
  const fate = one.closes.length > 0 ? `is closed with ${one.closes}` : "keeps its socket";
  if (sleeper) targets.push(closedWith(one.closes, [sleeper], `${name}: a paused one ${fate}`));
  return { name, bytes: publisher.bytes, pausedMs, mostUnread, targets };
}

function nap(_stage: Stage, traffic: Promise<void>): Promise<unknown> {
  return waitAtMost(LONGEST_NAP_MS, traffic);
}

/** A paused reader cannot see its Close frame, but the broker counts one socket less. */
async function untilDropped({ api }: Stage, traffic: Promise<void>): Promise<void> {
  const isAlone = async (): Promise<boolean> =>
    (await api.describe()).overlay.brokers[0]?.connections === HEALTHY;
  await Promise.all([traffic, waitFor("paused readers to be closed", isAlone, 250)]);
}
