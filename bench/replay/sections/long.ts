/** One long replay, while publishing goes on. */

import { figure, printParagraph, printTable } from "../../../harness/markdown.ts";
import { Orders } from "../../../harness/orders.ts";
import { Subscriber } from "../../../harness/subscriber.ts";
import { closedWith, exactDelivery, type Section } from "../../support/section.ts";
import { onStage } from "../../support/stage.ts";
import { percentile } from "../../support/statistics.ts";
import { fill } from "../fill.ts";
import { PULSE, Pulse } from "../pulse.ts";

const STORED = 1_000_000;
const MATCHES = 18_000;
const BATCH = 500;
/** Batches of the pulse: to warm up, before the replay, and after it. */
const PHASE = 200;
const FIRST_RESULT = { share: 0.02, ms: 500 };

export const long: Section = (random) =>
  onStage(async (stage) => {
    const { api, publisher } = stage;
    const orders = new Orders(random);
    const stored = orders.take(STORED);
    // The dearest orders are in every segment, so no summary spares the replay any work.
    const totals = stored.map(({ total }) => total);
    const filter = `total >= ${percentile(totals, (STORED - MATCHES + 1) / STORED)}`;
    await fill(publisher, stored, BATCH);
    const storedBytes = publisher.bytes;

    const reader = new Subscriber(api);
    const pulse = new Pulse(stage, orders);
    await Promise.all([reader.live(), pulse.start()]);
    await pulse.pass(PHASE);
    const warmAt = performance.now();
    await pulse.pass(PHASE);

    const startedAt = performance.now();
    let firstAt: number | undefined;
    const onEvent = (): unknown => (firstAt ??= performance.now());
    const replay = reader.subscribe({ filter, after: 0, onEvent });
    await reader.live();
    const replayed = replay.received.length;
    await pulse.pass(PHASE);
    await pulse.stop();
    await reader.reach(publisher.head);

    const totalMs = replay.liveAt! - startedAt;
    const firstMs = firstAt! - startedAt;
    const fromStore = replay.received.filter(({ seq }) => seq <= STORED).length;
    const live = replay.received.length - replayed;
    printParagraph(
      `\`${filter}\` over ${figure(STORED)} stored events (${figure(storedBytes / 1e6)} MB) took`,
      `${figure(totalMs / 1000)} s to go live, which is ${figure((1000 * STORED) / totalMs)} events a second.`,
      `It got ${figure(fromStore)} stored matches, ${replayed - fromStore} that were published meanwhile,`,
      `and ${live} after that. ${PULSE.events} events were published every ${PULSE.everyMs} ms.`,
    );
    printLatencies([
      ["Before the replay", pulse.latencies(warmAt, startedAt)],
      ["During it", pulse.latencies(startedAt, replay.liveAt!)],
    ]);
    return [
      {
        what: `First result in under ${100 * FIRST_RESULT.share}% of the time or ${FIRST_RESULT.ms} ms`,
        measured: `${figure(firstMs)} ms, ${figure((100 * firstMs) / totalMs)}%`,
        isMet: firstMs < Math.max(FIRST_RESULT.ms, FIRST_RESULT.share * totalMs),
      },
      closedWith([], [reader, pulse.subscriber], "Both readers keep their sockets"),
      exactDelivery("The replay gets exactly its events", await publisher.judge([replay])),
      exactDelivery(
        "So does the live subscriber",
        await publisher.judge(pulse.subscriber.subscriptions),
      ),
    ];
  });

function printLatencies(phases: readonly [string, number[]][]): void {
  printTable(phases, {
    "Publish to live delivery, same broker": ([name]) => name,
    Batches: ([, latencies]) => figure(latencies.length),
    "Median, ms": ([, latencies]) => figure(percentile(latencies, 0.5)),
    "99th percentile, ms": ([, latencies]) => figure(percentile(latencies, 0.99)),
    "Longest, ms": ([, latencies]) => figure(percentile(latencies, 1)),
  });
}
