/** One very large stream, and the memory that its brokers really take. */

import {
  figure,
  mebibytes,
  printParagraph,
  printTable,
  showProgress,
} from "../../../harness/markdown.ts";
import { LIMITS } from "../../../shared/limits.ts";
import { openFilesLimit, residentBytesOf } from "../../support/processes.ts";
import { bundleWrapped } from "../bundles.ts";
import { Sluice } from "../contenders/sluice.ts";
import { batchesOf, marketOf } from "../load/workload.ts";
import { allExact, eventRate, printSettings } from "../report/comparison.ts";
import { Profile } from "../report/profile.ts";
import { flood } from "../rounds.ts";
import type { PathSection } from "../session.ts";

const BATCH = 500;
const TIMED_BATCHES = 4;
const PER_SOCKET = 100;
/** Close to the default `scaling.bytes`, so fuller than a stream that scales itself would be. */
const PER_BROKER = 31_250;
/** Here all brokers share one heap. */
const HEAP_MEGABYTES = 3072;
/** For the objects' databases and the like. */
const SPARE_FILES = 500;
/** workerd duplicates the descriptor of each connection. */
const FILES_PER_CONNECTION = 2;

export const million: PathSection = async (random, session) => {
  const brokers = session.size(32, 2);
  const { filters, trades } = marketOf(random, brokers * PER_BROKER);
  const sockets = Math.ceil(filters.length / PER_SOCKET);
  const batches = batchesOf(trades, BATCH);
  const room = Math.floor((openFilesLimit() - SPARE_FILES) / FILES_PER_CONNECTION);
  const connections = Math.min(sockets, Math.max(0, room));
  const worker = await bundleWrapped("bridged");

  showProgress(`Subscribing ${figure(filters.length)} times`);
  const start = performance.now();
  const options = {
    brokers,
    connections,
    worker,
    heapMegabytes: HEAP_MEGABYTES,
    isInspected: true,
  };
  await using sluice = await Sluice.start({ filters, sockets }, options);
  const setUpSeconds = (performance.now() - start) / 1000;

  // The first events make the brokers build their indexes.
  for (const batch of batches) await sluice.publish(batch);
  await sluice.processed();
  const liveBytes = await (await sluice.inspector()).liveBytes();
  const residentBytes = residentBytesOf(sluice.service.pid);
  const { overlay, counters } = await sluice.api.describe();
  const counts = overlay.brokers.map(({ subscriptions }) => subscriptions ?? 0);
  const subscribed = counts.reduce((sum, count) => sum + count, 0);
  const fullestBytes = (liveBytes * Math.max(...counts)) / subscribed;

  await sluice.quiet();
  const profile = Profile.of("million", sluice, session);
  const round = await flood({ name: "Sluice", contender: sluice, batches, profile }, TIMED_BATCHES);
  const takers = trades.reduce((sum, trade) => sum + sluice.oracle.takersOf(trade).size, 0);

  printParagraph(
    `${figure(filters.length)} alerts on ${figure(sockets)} sockets and ${brokers} brokers, with no affinity.`,
    "All brokers share one thread and one heap here, and none hibernates. The heap is weighed after garbage collection, with",
    "its buffers, and is divided among the brokers by their subscriptions. That charges them for the",
    "Worker's and the Stream's memory too, but not for SQLite's or the sockets' outside the heap.",
  );
  printSettings(sluice);
  if (connections < sockets) {
    printParagraph(
      `\`ulimit -n\` leaves room for ${figure(connections)} connections. The other ${figure(sockets - connections)}`,
      "sockets end inside workerd, at a bridge that carries their frames over one more.",
    );
  }
  const rows = Object.entries({
    "Connecting and subscribing": `${figure(setUpSeconds)} s`,
    "Events/s, in one round": figure(eventRate(round)),
    "Deliveries per event": figure(takers / trades.length),
    "Events settled by index, by keys": `${figure(counters.contentMatches)}, ${figure(counters.keyLookups)}`,
    "Live heap": mebibytes(liveBytes),
    "For each subscription": `${figure(liveBytes / subscribed)} bytes`,
    "All of workerd": mebibytes(residentBytes),
  });
  printTable(rows, { What: ([what]) => what, Measured: ([, measured]) => measured });
  profile?.report();
  return [
    {
      what: `The stream holds ${figure(filters.length)} subscriptions`,
      measured: figure(subscribed),
      isMet: subscribed === filters.length,
    },
    {
      what: `Each broker stays within ${mebibytes(LIMITS.bytesPerBroker)}`,
      measured: `${mebibytes(fullestBytes)} for the fullest, with ${figure(Math.max(...counts))} subscriptions`,
      isMet: fullestBytes <= LIMITS.bytesPerBroker,
    },
    allExact(sluice),
  ];
};
