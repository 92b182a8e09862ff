/** Many filters on many sockets, against a room that is written for them and a generic one. */
import { figure, printParagraph } from "../../../harness/markdown.ts";
import { Room } from "../contenders/room.ts";
import { Sluice } from "../contenders/sluice.ts";
import { batchesOf, marketOf } from "../load/workload.ts";
import {
  allExact,
  atLeast,
  eventRate,
  leadColumn,
  printRates,
  printSettings,
  rateColumn,
  ratio,
} from "../report/comparison.ts";
import { Profile } from "../report/profile.ts";
import { race } from "../rounds.ts";
import type { PathSection } from "../session.ts";

const BATCH = 500;
const BROKERS = 4;

export const alerts: PathSection = async (random, session) => {
  const { filters, trades } = marketOf(random, session.size(10_000, 1000));
  const crowd = { filters, sockets: session.size(1000, 100) };
  const batches = batchesOf(trades, BATCH);
  await using sluice = await Sluice.start(crowd, {
    brokers: BROKERS,
    isInspected: session.isProfiling,
  });
  await using mapRoom = await Room.start("MapRoom", crowd);
  await using siftRoom = await Room.start("SiftRoom", crowd);

  const profile = Profile.of("alerts", sluice, session);
  const results = await race(
    [
      { name: "Sluice", contender: sluice, batches, profile },
      { name: "Map room", contender: mapRoom, batches },
      { name: "sift room", contender: siftRoom, batches },
    ],
    session,
  );
  const [ours, byMap, bySift] = results;

  printParagraph(
    `${figure(filters.length)} alerts on ${figure(crowd.sockets)} sockets,`,
    `and unaltered trades in batches of ${BATCH}.`,
  );
  printSettings(sluice);
  printRates(results, {
    "Events/s": rateColumn(eventRate),
    "Sluice, times that": leadColumn(ours!, eventRate),
  });
  profile?.report();
  return [
    atLeast("At least the Map room's events/s", 1, ratio(ours!, byMap!, eventRate)),
    atLeast("At least 30 times the sift room's", 30, ratio(ours!, bySift!, eventRate)),
    allExact(sluice, mapRoom, siftRoom),
  ];
};
