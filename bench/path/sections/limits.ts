/** The largest requests that Sluice accepts, against the limits that only production enforces. */
import { setTimeout as sleep } from "node:timers/promises";
import { RunError } from "../../../harness/error.ts";
import { type Faults, sumFaults } from "../../../harness/faults.ts";
import type { Inspector } from "../../../harness/inspector.ts";
import {
  figure,
  mebibytes,
  printParagraph,
  printTable,
  showProgress,
} from "../../../harness/markdown.ts";
import { times } from "../../../harness/random.ts";
import { LIMITS } from "../../../shared/limits.ts";
import type { Conjunction } from "../../matcher/workloads/conjunction.ts";
import { cpuMsOf } from "../../support/processes.ts";
import { exactDelivery, type Target } from "../../support/section.ts";
import { bundleWrapped } from "../bundles.ts";
import { Sluice } from "../contenders/sluice.ts";
import { largestRequests, SLICES } from "../load/largest-requests.ts";
import { type Batch, batchOf, type Crowd, wantingEveryTrade } from "../load/workload.ts";
import type { Reading } from "../protocol.ts";
import type { PathSection } from "../session.ts";

/** Cloudflare's limits on 2026-12-20. The one on subrequests is the Free plan's, which is lower. */
const PLATFORM = { cpuMs: 30_000, heapMegabytes: 128, subrequests: 1000, invocations: 32 };
const FEW_BROKERS = 4;
/** Long enough for the Stream's alarm, which follows up on the request. */
const FOLLOW_UP_MS = 2500;
const SAMPLE_EVERY_MS = 10;

interface Measured extends Reading {
  readonly cpuMs: number;
  readonly idleBytes: number;
  readonly peakBytes: number;
  readonly faults: Faults;
}

interface Trial {
  readonly name: string;
  readonly brokers: number;
  /** Undefined if workerd did not survive. */
  readonly measured: Measured | undefined;
}

export const limits: PathSection = async (_, session) => {
  const manyBrokers = session.size(LIMITS.brokersPerStream, 20);
  const trials: Trial[] = [];
  for (const crowd of [wantingEveryTrade(FEW_BROKERS), wantingOneSliceEach(manyBrokers)]) {
    for (const [name, batch] of Object.entries(largestRequests())) {
      showProgress(`${name}, ${crowd.sockets} brokers`);
      trials.push({ name, brokers: crowd.sockets, measured: await tryOut(batch, crowd) });
    }
  }
  const batch = largestRequests()["256 KiB events of text"]!;
  trials.push({
    name: "The same of text, with every table out of date",
    brokers: manyBrokers,
    measured: await tryOut(batch, wantingOneSliceEach(manyBrokers), outdateTables),
  });

  printParagraph(
    `Each request has ${mebibytes(LIMITS.requestBytes)}, and all but the last are the first that a new isolate gets.`,
    `${FEW_BROKERS} brokers each deliver all of it, and ${manyBrokers} each deliver one part in ${SLICES}.`,
    `The Worker, the relays and all objects share one heap, with its old space capped at ${PLATFORM.heapMegabytes} MB.`,
    "Its peak is sampled between tasks, with garbage and buffers. CPU time is that of all invocations",
    "together, the Stream's next alarm included. The Free plan gives a Worker only 10 ms.",
    "The settings `brokers` and `scaling.deliveries` hold the overlay still.",
  );
  printTrials(trials);
  return targetsOf(trials);
};

function wantingOneSliceEach(sockets: number): Crowd {
  return {
    sockets,
    filters: times(sockets, (n): Conjunction => [["symbol", "=", `S${n % SLICES}`]]),
  };
}

/** Then each broker is sent the whole request. */
async function outdateTables(sluice: Sluice): Promise<void> {
  await sluice.publish(batchOf([{ symbol: "none" }]));
  await sluice.quiet();
  const subscribe = { type: "subscribe", id: "unmatched", filter: "price < 0" };
  await Promise.all(sluice.listeners.map((listener) => listener.sync([subscribe])));
  await sluice.judge();
}

async function tryOut(
  batch: Batch,
  crowd: Crowd,
  prepare?: (sluice: Sluice) => Promise<void>,
): Promise<Measured | undefined> {
  const { heapMegabytes } = PLATFORM;
  const worker = await bundleWrapped("metered");
  await using sluice = await Sluice.start(crowd, {
    brokers: crowd.sockets,
    worker,
    heapMegabytes,
    isInspected: true,
  });
  await prepare?.(sluice);
  const inspector = await sluice.inspector();
  const { pid } = sluice.service;
  const idleBytes = await inspector.liveBytes();
  await sluice.readMeter();
  const cpuBefore = cpuMsOf(pid);
  try {
    const peakBytes = await peakDuring(inspector, async () => {
      await sluice.publish(batch);
      await sleep(FOLLOW_UP_MS);
      await sluice.quiet();
      await sluice.processed();
    });
    const cpuMs = cpuMsOf(pid) - cpuBefore;
    const reading = await sluice.readMeter();
    const { faults } = await sluice.judge();
    return { ...reading, cpuMs, idleBytes, peakBytes, faults };
  } catch (error) {
    if (!(error instanceof RunError)) throw error;
    console.error(error.message);
    return undefined;
  }
}

async function peakDuring(inspector: Inspector, work: () => Promise<void>): Promise<number> {
  let isDone = false;
  let peak = 0;
  const sample = async (): Promise<void> => {
    for (; !isDone; await sleep(SAMPLE_EVERY_MS))
      peak = Math.max(peak, await inspector.usedBytes());
  };
  await Promise.all([
    sample(),
    work().finally(() => {
      isDone = true;
    }),
  ]);
  return peak;
}

function printTrials(trials: readonly Trial[]): void {
  const cell =
    (read: (measured: Measured) => string) =>
    ({ measured }: Trial) =>
      measured ? read(measured) : "failed";
  printTable(trials, {
    Request: ({ name }) => name,
    Brokers: ({ brokers }) => `${brokers}`,
    "CPU, ms": cell(({ cpuMs }) => figure(cpuMs)),
    "Heap before": cell(({ idleBytes }) => mebibytes(idleBytes)),
    "At its peak": cell(({ peakBytes }) => mebibytes(peakBytes)),
    "Subrequests: Worker": cell(({ subrequests }) => `${subrequests.worker}`),
    Relay: cell(({ subrequests }) => `${subrequests.relay}`),
    Stream: cell(({ subrequests }) => `${subrequests.stream}`),
    Broker: cell(({ subrequests }) => `${subrequests.broker}`),
  });
}

function targetsOf(trials: readonly Trial[]): Target[] {
  const all = trials.flatMap(({ measured }) => measured ?? []);
  const within = (unit: string, limit: number, read: (one: Measured) => number): Target => {
    const most = Math.max(0, ...all.map(read));
    return {
      what: `At most ${figure(limit)} ${unit}`,
      measured: figure(most),
      isMet: all.length > 0 && most <= limit,
    };
  };
  return [
    {
      what: `Every request completes with the heap capped at ${PLATFORM.heapMegabytes} MB`,
      measured: `${all.length} of ${trials.length}`,
      isMet: all.length === trials.length,
    },
    within("ms of CPU time", PLATFORM.cpuMs, ({ cpuMs }) => cpuMs),
    within("subrequests in one invocation", PLATFORM.subrequests, ({ subrequests }) =>
      Math.max(...Object.values(subrequests)),
    ),
    within(
      "Worker invocations for one request",
      PLATFORM.invocations,
      ({ relayCalls }) => 1 + relayCalls,
    ),
    exactDelivery("Every delivery is exact", sumFaults(all.map(({ faults }) => faults))),
  ];
}
