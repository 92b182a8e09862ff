/** Every event to every socket. */
import { figure, printParagraph } from "../../../harness/markdown.ts";
import { Room } from "../contenders/room.ts";
import { Sluice } from "../contenders/sluice.ts";
import { batchesOf, marketOf, wantingEveryTrade } from "../load/workload.ts";
import { allExact, atLeast, deliveryRate, printRates, ratio } from "../report/comparison.ts";
import { Profile } from "../report/profile.ts";
import { race } from "../rounds.ts";
import type { PathSection } from "../session.ts";

const BATCH = 50;
const BROKERS = 4;
/** The client keeps every frame of a round, to check it. The log hardly grows here. */
const ROUND_SECONDS = 1.2;

export const fanOut: PathSection = async (random, session) => {
  const crowd = wantingEveryTrade(session.size(1000, 100));
  const batches = batchesOf(marketOf(random, 0).trades, BATCH);
  await using sluice = await Sluice.start(crowd, {
    brokers: BROKERS,
    isInspected: session.isProfiling,
  });
  await using room = await Room.start(crowd);
  await using gathering = await Room.start(crowd, { gathersFrames: true });

  const profile = Profile.of("fan-out", sluice, session);
  const results = await race(
    [
      { name: "room", contender: room, batches },
      { name: "room, one frame a batch", contender: gathering, batches },
      { name: "Sluice", contender: sluice, batches, profile },
    ],
    session,
    ROUND_SECONDS,
  );
  const [theirs, , ours] = results;

  const title = `Every event to ${figure(crowd.sockets)} sockets`;
  printParagraph(
    `${title}, in batches of ${BATCH}. Sluice has ${BROKERS} brokers.`,
    "Room sends a frame for each event. The second room shows how much of the gap is due to that.",
  );
  printRates(results);
  profile?.report();
  return [
    atLeast("At least 5 times room's deliveries/s", 5, ratio(ours!, theirs!, deliveryRate)),
    allExact(sluice, room, gathering),
  ];
};
