/** Many filters on many sockets, against testing each in turn. */
import { figure, printParagraph } from "../../../harness/markdown.ts";
import { Room } from "../contenders/room.ts";
import { Sluice } from "../contenders/sluice.ts";
import { batchesOf, marketOf } from "../load/workload.ts";
import { allExact, atLeast, eventRate, printRates, ratio } from "../report/comparison.ts";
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
  await using room = await Room.start(crowd);

  const profile = Profile.of("alerts", sluice, session);
  const results = await race(
    [
      { name: "room", contender: room, batches },
      { name: "Sluice", contender: sluice, batches, profile },
    ],
    session,
  );
  const [theirs, ours] = results;

  const title = `${figure(filters.length)} alerts on ${figure(crowd.sockets)} sockets`;
  printParagraph(`${title}, in batches of ${BATCH} trades. Sluice has ${BROKERS} brokers.`);
  printRates(results);
  profile?.report();
  return [
    atLeast("At least 30 times room's events/s", 30, ratio(ours!, theirs!, eventRate)),
    allExact(sluice, room),
  ];
};
