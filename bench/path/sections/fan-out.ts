/** Every event to every socket, against a room that has no filters and one that has. */
import { figure, printParagraph } from "../../../harness/markdown.ts";
import { Room } from "../contenders/room.ts";
import { Sluice } from "../contenders/sluice.ts";
import { batchesOf, marketOf, wantingEveryTrade } from "../load/workload.ts";
import {
  allExact,
  atLeast,
  deliveryRate,
  leadColumn,
  printRates,
  printSettings,
  rateColumn,
  ratio,
} from "../report/comparison.ts";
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
  await using broadcastRoom = await Room.start("BroadcastRoom", crowd);
  await using siftRoom = await Room.start("SiftRoom", crowd);

  const profile = Profile.of("fan-out", sluice, session);
  const results = await race(
    [
      { name: "Sluice", contender: sluice, batches, profile },
      { name: "Broadcast room", contender: broadcastRoom, batches },
      { name: "sift room", contender: siftRoom, batches },
    ],
    session,
    ROUND_SECONDS,
  );
  const [ours, broadcast, bySift] = results;

  printParagraph(`Every event to ${figure(crowd.sockets)} sockets, in batches of ${BATCH}.`);
  printSettings(sluice);
  printRates(results, {
    "Deliveries/s": rateColumn(deliveryRate),
    "Sluice, times that": leadColumn(ours!, deliveryRate),
  });
  profile?.report();
  return [
    atLeast(
      "At least the broadcast room's deliveries/s",
      1,
      ratio(ours!, broadcast!, deliveryRate),
    ),
    atLeast("At least 2.5 times the sift room's", 2.5, ratio(ours!, bySift!, deliveryRate)),
    allExact(sluice, broadcastRoom, siftRoom),
  ];
};
