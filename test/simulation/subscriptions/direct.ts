import { DirectReading } from "../checks/direct-reading.ts";
import { drawSelection, drawSubscribersFilter, type Filter } from "../scenario/events.ts";
import type { Interest, InterestKind, Message, Subscription } from "../scenario/interest.ts";
import type { Stage } from "../scenario/stage.ts";
import { type UpdateReply, Updates } from "../scenario/updates.ts";

type Received = { type: "event"; event: { id: string } } | UpdateReply;
type DirectInterest = Interest & { request: Filter & { readonly select?: string[] } };

/** Subscriptions to a direct stream, which `update` moves. */
export default {
  mustHappen: ["direct event owed and delivered"],
  weight: ({ plan }) => (plan.delivery === "direct" ? 1 : 0),
  draw(stage) {
    const { random } = stage.world;
    const filter = drawSubscribersFilter(random, stage.plan);
    const interest: DirectInterest = {
      request: { ...filter, select: drawSelection(random) },
      open: (label) => subscribe(stage, label, interest),
    };
    return interest;
  },
} satisfies InterestKind;

function subscribe(stage: Stage, label: string, interest: DirectInterest): Subscription {
  const reading = new DirectReading(stage, label, interest.request.select);
  const updates = new Updates(stage, interest.request);
  return {
    get count() {
      return reading.count;
    },
    begin: (cursor) => reading.switchTo(updates.filter, cursor),
    receive(received: Message) {
      const message = received as Received;
      if (message.type === "event") return reading.event(message);
      updates.answered(message);
      if (message.type === "updated") reading.switchTo(updates.filter, message.cursor);
    },
    completeThrough(cursor) {
      if (cursor !== 0) reading.fail(`it was given the cursor ${cursor}`);
    },
    drawCommand: () => updates.draw(),
    reachedUntil: () => reading.fail("the server ended it"),
    demandEverything() {
      if (!updates.areAnswered) reading.fail("an update got no answer");
      reading.demandEverything();
    },
    end() {
      interest.request = { ...interest.request, ...updates.filter };
    },
  };
}
