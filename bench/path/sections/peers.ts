/** The same alerts on two established message brokers. They do other work, so there is no target for speed. */
import { figure, printParagraph } from "../../../harness/markdown.ts";
import { Sluice } from "../contenders/sluice.ts";
import { batchesOf, marketOf } from "../load/workload.ts";
import { activemq } from "../peers/activemq.ts";
import { nats } from "../peers/nats.ts";
import { Peer } from "../peers/peer.ts";
import {
  allExact,
  eventRate,
  leadColumn,
  printRates,
  printSettings,
  rateColumn,
} from "../report/comparison.ts";
import { flood, race } from "../rounds.ts";
import type { PathSection } from "../session.ts";

const BATCH = 500;
const BROKERS = 4;
const SOCKETS = 100;
/** They have no log to summarise, and the client keeps all that they send in a round. */
const PEER_ROUND_SECONDS = 1.5;
/** Java takes far longer than a round to compile its code. */
const JAVA_WARM_UP_MS = 20_000;

export const peers: PathSection = async (random, session) => {
  const missing = [nats, activemq].filter((dialect) => !dialect.isInstalled());
  if (missing.length > 0) {
    printParagraph(
      `Skipped, since this machine lacks ${missing.map(({ name }) => name).join(" and ")}.`,
      "Install Debian's packages `nats-server` and `activemq`.",
    );
    return [];
  }
  const { filters, trades } = marketOf(random, session.size(10_000, 1000));
  const crowd = { filters, sockets: SOCKETS };
  const batches = batchesOf(trades, BATCH);
  await using sluice = await Sluice.start(crowd, { brokers: BROKERS });
  await using bySubject = await Peer.start(nats, crowd);
  await using bySelector = await Peer.start(activemq, crowd);

  const warmAt = performance.now() + session.size(JAVA_WARM_UP_MS, 1000);
  while (performance.now() < warmAt) {
    await flood({ name: bySelector.name, contender: bySelector, batches }, batches.length);
  }
  const others = [bySubject, bySelector].map((peer) => ({
    name: peer.name,
    contender: peer,
    batches,
    roundSeconds: PEER_ROUND_SECONDS,
  }));
  const results = await race([{ name: "Sluice", contender: sluice, batches }, ...others], session);

  printParagraph(
    `${figure(filters.length)} alerts on ${SOCKETS} connections, and unaltered trades in batches of ${BATCH}.`,
  );
  printSettings(sluice);
  printRates(results, {
    "Events/s": rateColumn(eventRate),
    "Sluice, times that": leadColumn(results[0]!, eventRate),
  });
  const { messages, deliveries } = bySubject.totals;
  printParagraph(
    "Only Sluice stores the events, so that a client can resume. It speaks HTTP and WebSocket, and runs on one",
    "thread here. The others speak plain TCP, and may use every core.",
  );
  printParagraph(
    `NATS routes by symbol alone, and sends ${figure(messages / deliveries)} messages for each wanted delivery.`,
    "Its clients must test price and venue, which is done after the clock has stopped.",
  );
  printParagraph(
    "ActiveMQ has a topic for each symbol, and tests price and venue with selectors.",
    "Those see only headers, so the publisher repeats both there.",
  );
  return [allExact(sluice, bySubject, bySelector)];
};
