/** What parsing, routing and matching cost, against a server that does none of them, and the release. */
import { figure, printParagraph } from "../../../harness/markdown.ts";
import { figureWithSpread } from "../../support/statistics.ts";
import { bundleReleased, RELEASE_NAME } from "../bundles.ts";
import { Floor } from "../contenders/floor.ts";
import { Sluice } from "../contenders/sluice.ts";
import { type Batch, batchesOf, calmTrades, marketOf, NOBODY } from "../load/workload.ts";
import { FLOOR_OUTLETS } from "../protocol.ts";
import {
  across,
  allExact,
  atLeast,
  eventRate,
  type Metric,
  percent,
  printRates,
  printSettings,
  rateColumn,
  ratio,
} from "../report/comparison.ts";
import { Profile } from "../report/profile.ts";
import { type Entry, flood, race } from "../rounds.ts";
import type { PathSection } from "../session.ts";

const BATCH = 500;
const SOCKETS = 100;
const FEW = 100;
/** Of calm trades, one in this many may set off alerts. */
const MOVING = 50;

interface Waste {
  /** The share of the events that brokers got which matched nothing there. */
  readonly share: number;
  readonly description: string;
}

const deliveriesPerEvent: Metric = ({ deliveries, events }) => deliveries / events;

export const batches: PathSection = async (random, session) => {
  const market = marketOf(random, session.size(100_000, 5000));
  const { filters } = market;
  const unaltered = batchesOf(market.trades, BATCH);
  const calm = batchesOf(calmTrades(market, MOVING), BATCH);
  const options = { brokers: FLOOR_OUTLETS, isInspected: session.isProfiling };
  const crowd = { filters, sockets: SOCKETS };
  await using many = await Sluice.start(crowd, options);
  await using released = await Sluice.start(crowd, {
    brokers: FLOOR_OUTLETS,
    worker: await bundleReleased(),
  });
  await using few = await Sluice.start({ ...crowd, filters: filters.slice(0, FEW) }, options);
  await using floor = await Floor.start(NOBODY);

  const entryOf = (name: string, label: string, sluice: Sluice, batches: Batch[]): Entry => ({
    name,
    contender: sluice,
    batches,
    profile: Profile.of(`batches-${label}`, sluice, session),
  });
  const alerts = `${figure(filters.length)} alerts`;
  const entries: Entry[] = [
    entryOf(`${alerts}, unaltered trades`, "unaltered", many, unaltered),
    { name: `${RELEASE_NAME}, the same`, contender: released, batches: unaltered },
    entryOf(`${alerts}, calm trades`, "calm", many, calm),
    entryOf(`${FEW} alerts, calm trades`, "few", few, calm),
    { name: "Floor", contender: floor, batches: unaltered },
  ];
  const results = await race(entries, session);
  const [withUnaltered, byRelease, withCalm, withFew, bare] = results;
  const wasteOfUnaltered = await wasteOf(many, unaltered);
  const wasteOfCalm = await wasteOf(many, calm);

  printParagraph(
    `Batches of ${BATCH} trades of ${figure(unaltered[0]!.body.length / BATCH)} bytes, and ${SOCKETS} sockets.`,
    `Of calm trades, all but one in ${MOVING} stop at the nearest threshold on their symbol.`,
    "The floor has no sockets.",
  );
  printSettings(many);
  printRates(results, {
    "Events/s": rateColumn(eventRate),
    "Times the floor": (result) =>
      result === bare ? "" : figureWithSpread(ratio(result, bare!, eventRate)),
    "Deliveries per event": (result) => figure(across(result, deliveriesPerEvent).median),
  });
  printParagraph(`Calm trades that matched nothing at a broker: ${wasteOfCalm.description}.`);
  for (const entry of entries) entry.profile?.report();
  return [
    atLeast(
      "With calm trades, at least 0.25 times the floor's events/s",
      0.25,
      ratio(withCalm!, bare!, eventRate),
    ),
    atLeast(
      `With calm trades, at least half the events/s of ${FEW} alerts`,
      0.5,
      ratio(withCalm!, withFew!, eventRate),
    ),
    atLeast(
      "With unaltered trades, at least twice the release's events/s",
      2,
      ratio(withUnaltered!, byRelease!, eventRate),
    ),
    {
      what: "At most a fifth of the unaltered trades that a broker gets match nothing there",
      measured: wasteOfUnaltered.description,
      isMet: wasteOfUnaltered.share <= 0.2,
    },
    allExact(many, released, few),
  ];
};

/** Publishes each trade once more, and reads what the brokers counted. */
async function wasteOf(sluice: Sluice, batches: readonly Batch[]): Promise<Waste> {
  const { keyLookups, contentMatches, wastedEvents } = await sluice.countDuring(() =>
    flood({ name: "Sluice", contender: sluice, batches }, batches.length),
  );
  if (wastedEvents === undefined) {
    return { share: Number.NaN, description: "the statistics have no `wastedEvents`" };
  }
  const examined = keyLookups + contentMatches;
  const share = wastedEvents / examined;
  const counts = `${figure(wastedEvents)} of ${figure(examined)}`;
  return { share, description: `${percent(share)}, or ${counts}` };
}
