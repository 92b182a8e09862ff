/** What parsing, routing and matching cost, against a server that does none of them. */
import { figure, printParagraph } from "../../../harness/markdown.ts";
import { figureWithSpread } from "../../support/statistics.ts";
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
  printRates,
  printSettings,
  rateColumn,
  ratio,
} from "../report/comparison.ts";
import { Profile } from "../report/profile.ts";
import { type Entry, race } from "../rounds.ts";
import type { PathSection } from "../session.ts";

const BATCH = 500;
const SOCKETS = 100;
const FEW = 100;
const LARGE_TABLE = 256 * 1024;
/** Of calm trades, one in this many may set off alerts. */
const MOVING = 50;

const deliveriesPerEvent: Metric = ({ deliveries, events }) => deliveries / events;

export const batches: PathSection = async (random, session) => {
  const market = marketOf(random, session.size(100_000, 5000));
  const { filters } = market;
  const unaltered = batchesOf(market.trades, BATCH);
  const calm = batchesOf(calmTrades(market, MOVING), BATCH);
  const options = { brokers: FLOOR_OUTLETS, isInspected: session.isProfiling };
  const crowd = { filters, sockets: SOCKETS };
  await using many = await Sluice.start(crowd, options);
  await using tuned = await Sluice.start(crowd, { ...options, tableChars: LARGE_TABLE });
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
    entryOf(`${alerts}, calm trades`, "calm", many, calm),
    entryOf(`${alerts}, calm trades, large tables`, "large", tuned, calm),
    entryOf(`${FEW} alerts, calm trades`, "few", few, calm),
    { name: "Floor", contender: floor, batches: unaltered },
  ];
  const results = await race(entries, session);
  const [, , large, , bare] = results;

  printParagraph(
    `Batches of ${BATCH} trades of ${figure(unaltered[0]!.body.length / BATCH)} bytes, and ${SOCKETS} sockets.`,
    `Of calm trades, all but one in ${MOVING} stop at the nearest threshold on their symbol.`,
    `Large tables have a \`tableChars\` of ${figure(LARGE_TABLE)}. The floor has no sockets.`,
  );
  printSettings(many);
  printRates(results, {
    "Events/s": rateColumn(eventRate),
    "Times the floor": (result) =>
      result === bare ? "" : figureWithSpread(ratio(result, bare!, eventRate)),
    "Deliveries per event": (result) => figure(across(result, deliveriesPerEvent).median),
  });
  for (const entry of entries) entry.profile?.report();
  return [
    atLeast(
      "With calm trades and large tables, at least 0.15 times the floor's events/s",
      0.15,
      ratio(large!, bare!, eventRate),
    ),
    allExact(many, tuned, few),
  ];
};
