/** What parsing, routing and matching cost, against a server that does none of them. */
import { figure, printParagraph } from "../../support/markdown.ts";
import { Floor } from "../contenders/floor.ts";
import { Sluice } from "../contenders/sluice.ts";
import { batchesOf, calmTrades, marketOf, NOBODY } from "../load/workload.ts";
import { FLOOR_OUTLETS } from "../protocol.ts";
import { allExact, atLeast, eventRate, panelOf, printRates, ratio } from "../report/comparison.ts";
import { Profile } from "../report/profile.ts";
import { type Entry, race } from "../rounds.ts";
import type { PathSection } from "../session.ts";

const BATCH = 500;
const SOCKETS = 100;
const FEW = 100;
/** On the calm day, one trade in this many may set off alerts. */
const MOVING = 50;

export const batches: PathSection = async (random, session) => {
  const market = marketOf(random, session.size(100_000, 5000));
  const { filters } = market;
  const calm = batchesOf(calmTrades(market, MOVING), BATCH);
  const wild = batchesOf(market.trades, BATCH);
  const options = { brokers: FLOOR_OUTLETS, isInspected: session.isProfiling };
  await using many = await Sluice.start({ filters, sockets: SOCKETS }, options);
  await using few = await Sluice.start(
    { filters: filters.slice(0, FEW), sockets: SOCKETS },
    options,
  );
  await using floor = await Floor.start(NOBODY);

  const name = `Sluice, ${figure(filters.length)} alerts`;
  const profile = (label: string, sluice: Sluice) => Profile.of(label, sluice, session);
  const entries: Entry[] = [
    { name: "floor", contender: floor, batches: calm },
    { name, contender: many, batches: calm, profile: profile("batches", many) },
    {
      name: `Sluice, ${FEW} alerts`,
      contender: few,
      batches: calm,
      profile: profile("batches-few", few),
    },
    {
      name: `${name}, wild day`,
      contender: many,
      batches: wild,
      profile: profile("batches-wild", many),
    },
  ];
  const results = await race(entries, session);
  const [bare, ours, oursWithFew] = results;

  printParagraph(
    `Batches of ${BATCH} trades of ${figure(calm[0]!.body.length / BATCH)} bytes, ${FLOOR_OUTLETS} brokers and ${SOCKETS} sockets.`,
    `Few alerts match: all but one trade in ${MOVING} stop at the nearest threshold on their symbol.`,
    "The wild day has the workload's trades as they are, and no target. Floor has no sockets.",
  );
  printRates(results);
  for (const entry of entries) entry.profile?.report();
  session.panels.push(
    panelOf(`Batches of ${BATCH}, few matches`, "events/s", results.slice(0, 3), eventRate),
  );
  return [
    atLeast("At least 0.15 times floor's events/s", 0.15, ratio(ours!, bare!, eventRate)),
    atLeast(
      `At least a third of the rate with ${FEW} alerts`,
      1 / 3,
      ratio(ours!, oursWithFew!, eventRate),
    ),
    allExact(many, few),
  ];
};
