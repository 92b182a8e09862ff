import { times } from "../../../harness/random.ts";
import { EventSourceClient } from "../scenario/event-source.ts";
import type { Participant } from "../scenario/participant.ts";

/** Clients of Server-Sent Events, which keep their first URL and resume by the last id alone. */
export default {
  mustHappen: [
    "event over SSE",
    "result over SSE",
    "SSE resumed",
    "SSE told to try again",
    "SSE told to stop",
  ],
  join(stage) {
    const { world, plan } = stage;
    if (plan.delivery === "direct" || !world.random.chance(0.4)) return undefined;
    const all = times(world.random.int(1, 2), (i) => new EventSourceClient(stage, `source${i}`));
    return {
      storm: () => Promise.all(all.map((one) => one.run())),
      demandEverything() {
        for (const one of all) one.demandEverything();
      },
      beforeDeletion() {
        for (const one of all) one.stopReconnecting();
      },
    };
  },
} satisfies Participant;
