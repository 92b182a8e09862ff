/** The first event after a full broker has hibernated. */

import { figure, printParagraph, printTable } from "../../../harness/markdown.ts";
import { times } from "../../../harness/random.ts";
import { DEFAULT_SETTINGS } from "../../../shared/protocol/settings.ts";
import { figureWithSpread } from "../../support/statistics.ts";
import { bundleReleased, RELEASE_NAME } from "../bundles.ts";
import { Sluice } from "../contenders/sluice.ts";
import type { Listener } from "../load/listener.ts";
import { type Batch, batchesOf, marketOf } from "../load/workload.ts";
import {
  across,
  allExact,
  atMost,
  type Metric,
  printSettings,
  ratio,
} from "../report/comparison.ts";
import { Profile } from "../report/profile.ts";
import type { PathSection } from "../session.ts";

const SOCKETS = 500;
/** A broker refuses 50,000 alerts that are all different. */
const DISTINCT_SHARE = 0.7;
/** A Worker learns of new settings when it publishes, and first fetches tables after its second event. */
const LEAD_IN_EVENTS = 2;

interface Waking {
  readonly firstMs: number;
  readonly secondMs: number;
  /** Whether the broker settled the event by its key list. */
  readonly usedKeys: boolean;
}

interface Way {
  readonly name: string;
  readonly server: Sluice;
  readonly reuseKeys: number;
  readonly profile: Profile | undefined;
  readonly rounds: Waking[];
}

const firstEvent: Metric<Waking> = ({ firstMs }) => firstMs;

export const wake: PathSection = async (random, session) => {
  const count = session.size(50_000, 5000);
  const market = marketOf(random, Math.round(count * DISTINCT_SHARE));
  const filters = times(count, (n) => market.filters[n % market.filters.length]!);
  const crowd = { filters, sockets: SOCKETS };
  const options = { brokers: 1, mayHibernate: true };
  await using sluice = await Sluice.start(crowd, { ...options, isInspected: session.isProfiling });
  await using released = await Sluice.start(crowd, { ...options, worker: await bundleReleased() });

  const wayOf = (name: string, server: Sluice, reuseKeys: number, label?: string): Way => ({
    name,
    server,
    reuseKeys,
    profile: label ? Profile.of(label, server, session) : undefined,
    rounds: [],
  });
  const withKeys = wayOf("Sluice", sluice, DEFAULT_SETTINGS.reuseKeys, "wake-keys");
  const withNone = wayOf("Sluice, with no key list", sluice, 0, "wake-index");
  const byRelease = wayOf(RELEASE_NAME, released, DEFAULT_SETTINGS.reuseKeys);
  const ways = [withKeys, withNone, byRelease];
  const wanted = market.trades.filter((trade) => sluice.oracle.takersOf(trade).size > 0);
  const batches = batchesOf(wanted.slice(0, session.size(5, 2)), 1);
  for (const batch of batches) {
    for (const { server, reuseKeys, profile, rounds } of ways) {
      await server.api.configure({ reuseKeys });
      rounds.push(await timeWaking(server, batch, profile));
    }
  }

  printParagraph(
    `One broker has ${figure(count)} subscriptions to ${figure(market.filters.length)} alerts, on ${SOCKETS} sockets.`,
    `It is made to hibernate before each of ${batches.length} events. Times are from publish to the last receipt.`,
    "The isolate stays, so its code is already compiled.",
  );
  printSettings(sluice);
  printParagraph("For the call with no key list, `reuseKeys` is 0.");
  const byKeys = [withKeys, withNone].map(
    ({ rounds }) => rounds.filter(({ usedKeys }) => usedKeys).length,
  );
  printTable(ways, {
    Server: ({ name }) => name,
    "First event, ms": (way) => figureWithSpread(across(way, firstEvent)),
    "The same event again, ms": (way) => figureWithSpread(across(way, ({ secondMs }) => secondMs)),
  });
  for (const { profile } of ways) profile?.report();
  return [
    atMost(
      "The first event takes at most a tenth of the release's time",
      0.1,
      ratio(withKeys, byRelease, firstEvent),
    ),
    {
      what: "The broker uses keys when it has them, and only then",
      measured: `${byKeys.join(" and ")} times out of ${batches.length}`,
      isMet: byKeys[0] === batches.length && byKeys[1] === 0,
    },
    allExact(sluice, released),
  ];
};

async function timeWaking(sluice: Sluice, batch: Batch, profile?: Profile): Promise<Waking> {
  const { api, listeners, oracle, service } = sluice;
  const takers = [...oracle.takersOf(batch.events[0]!)];
  const sockets = [...new Set<Listener>(takers.map((taker) => listeners[taker % SOCKETS]!))];
  for (let n = 0; n < LEAD_IN_EVENTS; n++) {
    await sluice.timeToReceipt(batch, sockets);
    await sluice.quiet();
  }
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
