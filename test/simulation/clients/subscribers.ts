import { times } from "../../../harness/random.ts";
import { PROBED } from "../platform/probes.ts";
import type { Participant } from "../scenario/participant.ts";
import { INTEREST_KINDS, Subscriber } from "../scenario/subscriber.ts";

/** Clients on sockets. What they subscribe to is drawn from `subscriptions/`. */
export default {
  mustHappen: [
    "connection cut",
    "frames lost in flight",
    "replay ran into live",
    "subscription reached its until",
    "progress",
    "checkpoint",
    "resumed from a checkpoint",
    "large frame announced",
    "send buffer full",
    "closed with 4000",
    "closed with 4001",
    "closed with 4100",
    ...Object.values(PROBED),
    ...INTEREST_KINDS.flatMap(({ mustHappen }) => mustHappen),
  ],
  join(stage) {
    const { plan } = stage;
    const incarnations = new Set<string>();
    const all = times(plan.subscribers, (i) => new Subscriber(stage, i, incarnations));
    return {
      storm: () => Promise.all(all.map((one) => one.run())),
      demandEverything() {
        for (const one of all) one.demandEverything();
      },
      audit({ oldest }) {
        if (incarnations.size > 1) stage.world.fail("The stream has had two incarnations");
        // A full database is trimmed with no checkpoint first.
        if (stage.log.fullAt.length > 0) return;
        for (const one of all) one.demandResumable(oldest);
      },
      beforeDeletion() {
        for (const one of all) one.expectDeletion();
      },
      afterDeletion(wasStormy) {
        for (const one of all) one.demandClosed(wasStormy && "Broker reset" in plan.faults);
      },
    };
  },
} satisfies Participant;
