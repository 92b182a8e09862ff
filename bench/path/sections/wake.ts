/** The first event after a full broker has hibernated. */

import { figure, printParagraph, printTable } from "../../../harness/markdown.ts";
import { times } from "../../../harness/random.ts";
import { DEFAULT_SETTINGS } from "../../../shared/protocol/settings.ts";
import { figureWithSpread } from "../../support/statistics.ts";
import { Sluice } from "../contenders/sluice.ts";
import type { Listener } from "../load/listener.ts";
import { type Batch, batchesOf, marketOf } from "../load/workload.ts";
import { across, allExact, printSettings } from "../report/comparison.ts";
import { Profile } from "../report/profile.ts";
import type { PathSection } from "../session.ts";

const SOCKETS = 500;
/** A broker refuses 50,000 alerts that are all different. */
const DISTINCT_SHARE = 0.7;

interface Waking {
  readonly firstMs: number;
  readonly secondMs: number;
  /** Whether the broker settled the event by its key list. */
  readonly usedKeys: boolean;
}

export const wake: PathSection = async (random, session) => {
  const count = session.size(50_000, 5000);
  const market = marketOf(random, Math.round(count * DISTINCT_SHARE));
  const filters = times(count, (n) => market.filters[n % market.filters.length]!);
  await using sluice = await Sluice.start(
    { filters, sockets: SOCKETS },
    { brokers: 1, mayHibernate: true, isInspected: session.isProfiling },
  );

  const ways = [
    { name: "With a complete key list", label: "wake-keys", reuseKeys: DEFAULT_SETTINGS.reuseKeys },
    { name: "With none", label: "wake-index", reuseKeys: 0 },
  ].map((way) => ({
    ...way,
    profile: Profile.of(way.label, sluice, session),
    rounds: [] as Waking[],
  }));
  const wanted = market.trades.filter((trade) => sluice.oracle.takersOf(trade).size > 0);
  const batches = batchesOf(wanted.slice(0, session.size(5, 2)), 1);
  for (const batch of batches) {
    for (const { reuseKeys, profile, rounds } of ways) {
      await sluice.api.configure({ reuseKeys });
      rounds.push(await timeWaking(sluice, batch, profile));
    }
  }

  printParagraph(
    `One broker has ${figure(count)} subscriptions to ${figure(market.filters.length)} alerts, on ${SOCKETS} sockets.`,
    `It is made to hibernate before each of ${batches.length} events. Times are from publish to the last receipt.`,
    "The isolate stays, so its code is already compiled.",
  );
  printSettings(sluice);
  printParagraph("For the call with no key list, `reuseKeys` is 0.");
  const byKeys = ways.map(({ rounds }) => rounds.filter(({ usedKeys }) => usedKeys).length);
  printTable(ways, {
    Call: ({ name }) => name,
    "First event, ms": (way) => figureWithSpread(across(way, ({ firstMs }) => firstMs)),
    "The same event again, ms": (way) => figureWithSpread(across(way, ({ secondMs }) => secondMs)),
  });
  for (const { profile } of ways) profile?.report();
  return [
    {
      what: "The broker uses keys when it has them, and only then",
      measured: `${byKeys.join(" and ")} times out of ${batches.length}`,
      isMet: byKeys[0] === batches.length && byKeys[1] === 0,
    },
    allExact(sluice),
  ];
};

async function timeWaking(sluice: Sluice, batch: Batch, profile?: Profile): Promise<Waking> {
  const { api, listeners, oracle, service } = sluice;
  const takers = [...oracle.takersOf(batch.events[0]!)];
  const sockets = [...new Set<Listener>(takers.map((taker) => listeners[taker % SOCKETS]!))];
  // The Worker learns of new settings and tables from the answer to a publish.
  await sluice.timeToReceipt(batch, sockets);
  await sluice.quiet();
  const before = await api.describe();
  await service.evict({
    stream: api.name,
    broker: before.overlay.brokers[0]!.id,
    webSockets: "hibernate",
  });

  await profile?.start();
  const firstMs = await sluice.timeToReceipt(batch, sockets);
  await profile?.stop();
  const { counters } = await api.describe();
  const secondMs = await sluice.timeToReceipt(batch, sockets);
  await sluice.judge();
  return { firstMs, secondMs, usedKeys: counters.keyLookups > before.counters.keyLookups };
}
