/** What parsing, routing and matching cost, against a server that does none of them. */
import { figure, printParagraph } from "../../../harness/markdown.ts";
import { figureWithSpread } from "../../support/statistics.ts";
import { Floor } from "../contenders/floor.ts";
import { Sluice } from "../contenders/sluice.ts";
import { type Batch, batchesOf, calmTrades, marketOf, NOBODY } from "../load/workload.ts";
import { FLOOR_OUTLETS } from "../protocol.ts";
import { allExact, atLeast, eventRate, printRates, ratio } from "../report/comparison.ts";
import { Profile } from "../report/profile.ts";
import { type Entry, type Result, race } from "../rounds.ts";
import type { PathSection } from "../session.ts";

const BATCH = 500;
const SOCKETS = 100;
const FEW = 100;
const LARGE_TABLE = 256 * 1024;
/** On the calm day, one trade in this many may set off alerts. */
const MOVING = 50;

export const batches: PathSection = async (random, session) => {
  const market = marketOf(random, session.size(100_000, 5000));
  const { filters } = market;
  const calm = batchesOf(calmTrades(market, MOVING), BATCH);
  const still = batchesOf(calmTrades(market, Number.POSITIVE_INFINITY), BATCH);
  const wild = batchesOf(market.trades, BATCH);
  const options = { brokers: FLOOR_OUTLETS, isInspected: session.isProfiling };
  const crowd = { filters, sockets: SOCKETS };
  await using many = await Sluice.start(crowd, { ...options, tableChars: LARGE_TABLE });
  await using coarse = await Sluice.start(crowd, options);
  await using few = await Sluice.start({ ...crowd, filters: filters.slice(0, FEW) }, options);
  await using floor = await Floor.start(NOBODY);

  const entryOf = (name: string, label: string, sluice: Sluice, batches: Batch[]): Entry => ({
    name: `Sluice, ${name}`,
    contender: sluice,
    batches,
    profile: Profile.of(`batches-${label}`, sluice, session),
  });
  const alerts = `${figure(filters.length)} alerts`;
  const entries: Entry[] = [
    { name: "floor", contender: floor, batches: calm },
    entryOf(`${FEW} alerts`, "few", few, calm),
    entryOf(`${alerts}, large tables`, "large", many, calm),
    entryOf(`${alerts}, default tables`, "default", coarse, calm),
    entryOf(`${alerts}, large tables, still day`, "still", many, still),
    entryOf(`${alerts}, large tables, wild day`, "wild", many, wild),
  ];
  const results = await race(entries, session);
  const [bare, oursWithFew, ours, byDefault] = results;

  printParagraph(
    `Batches of ${BATCH} trades of ${figure(calm[0]!.body.length / BATCH)} bytes, ${FLOOR_OUTLETS} brokers and ${SOCKETS} sockets.`,
    `Few alerts match: all but one trade in ${MOVING} stop at the nearest threshold on their symbol.`,
    "On the still day all but the first stop there, and on the wild day none does. Floor has no sockets.",
    `Large tables have a \`tableChars\` of ${figure(LARGE_TABLE)}.`,
  );
  printRates(results);
  const shareOf = (base: Result): string => figureWithSpread(ratio(byDefault!, base, eventRate));
  printParagraph(
    `With default tables, Sluice has ${shareOf(bare!)} times floor's rate, and`,
    `${shareOf(oursWithFew!)} times its own with ${FEW} alerts.`,
  );
  for (const entry of entries) entry.profile?.report();
  return [
    atLeast(
      "With large tables, at least 0.15 times floor's events/s",
      0.15,
      ratio(ours!, bare!, eventRate),
    ),
    atLeast(
      `With large tables, at least a third of the rate with ${FEW} alerts`,
      1 / 3,
      ratio(ours!, oursWithFew!, eventRate),
    ),
    allExact(many, coarse, few),
  ];
};
