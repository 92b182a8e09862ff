import type { Gap } from "../checks/gaps.ts";
import { type Query, Reading, type Sighting } from "../checks/reading.ts";
import { drawSelection, drawSubscribersFilter, judgeBy } from "../scenario/events.ts";
import {
  drawSpan,
  type Interest,
  type InterestKind,
  type Message,
  type Subscription,
} from "../scenario/interest.ts";
import type { Stage } from "../scenario/stage.ts";
import { type UpdateReply, Updates } from "../scenario/updates.ts";

type Received =
  | ({ type: "event"; replayed?: true } & Sighting)
  | ({ type: "gap" } & Gap)
  | { type: "replayed"; cursor: number }
  | UpdateReply;

/** Plain subscriptions to a logged stream, which `update` moves, with and without `replay`. */
export default {
  mustHappen: ["gap", "updated", "update refused", "event replayed for an update"],
  weight: ({ plan }) => (plan.delivery === "logged" ? 7 : 0),
  draw(stage) {
    const { random } = stage.world;
    const filter = drawSubscribersFilter(random, stage.plan);
    const interest = {
      request: { ...filter, ...drawSpan(stage), select: drawSelection(random) },
      open: (label: string): Subscription => new EventSubscription(stage, label, interest),
    };
    return interest;
  },
} satisfies InterestKind;

class EventSubscription implements Subscription {
  readonly #stage: Stage;
  readonly #label: string;
  readonly #interest: Interest & { request: Query };
  readonly #reading: Reading;
  readonly #updates: Updates;
  /** The replay that an update has begun, until `replayed` ends it. */
  #backfill: { readonly reading: Reading; readonly through: number } | undefined;

  constructor(stage: Stage, label: string, interest: Interest & { request: Query }) {
    this.#stage = stage;
    this.#label = label;
    this.#interest = interest;
    this.#reading = new Reading(stage, label, interest.request);
    this.#updates = new Updates(stage, interest.request);
  }

  get count(): number {
    return this.#reading.count;
  }

  begin(cursor: number): void {
    this.#reading.begin(cursor);
  }

  receive(received: Message): void {
    const message = received as Received;
    if (message.type === "event" && message.replayed) this.#replayedEvent(message);
    else if (message.type === "event") this.#reading.event(message);
    else if (message.type === "gap") this.#reading.gap(message);
    else if (message.type === "updated") this.#updated(message);
    else if (message.type === "error") this.#updates.answered(message);
    else if (message.type === "replayed") this.#replayed(message.cursor);
    else this.#reading.fail(`it got ${JSON.stringify(message)}`);
  }

  completeThrough(cursor: number): void {
    this.#reading.completeThrough(cursor);
  }

  drawCommand(): object {
    return this.#updates.draw(this.#stage.world.random.chance(0.3) || undefined);
  }

  reachedUntil(): void {
    this.#reading.reachedUntil();
  }

  demandEverything(): void {
    if (this.#backfill || !this.#updates.areAnswered) this.#reading.fail("an update is unfinished");
    this.#reading.demandEverything();
  }

  /** An update that was not answered has judged nothing that the client got, so it is dropped. */
  end(): void {
    const { request } = this.#interest;
    const { cursor } = this.#reading;
    this.#interest.request = {
      ...request,
      ...this.#updates.filter,
      since: undefined,
      after: cursor,
    };
  }

  #updated(reply: UpdateReply & { type: "updated" }): void {
    const former = judgeBy(this.#updates.filter);
    const replay = this.#updates.answered(reply)?.replay;
    const present = judgeBy(this.#updates.filter);
    this.#reading.switchAt(reply.cursor, present);
    if (!replay) return;
    if (this.#backfill) this.#reading.fail("two replays overlap");
    const label = `${this.#label}, in the replay for ${JSON.stringify(this.#updates.filter)}`;
    const query = { ...this.#reading.query, after: 0 };
    const reading = new Reading(this.#stage, label, query, { reportsGaps: false });
    reading.begin(0);
    reading.switchAt(0, (event) => present(event) && !former(event));
    this.#backfill = { reading, through: reply.cursor };
  }

  #replayedEvent(sighting: Sighting): void {
    this.#stage.world.note("event replayed for an update");
    if (sighting.seq <= (this.#backfill?.through ?? 0)) this.#backfill?.reading.event(sighting);
    else this.#reading.fail(`seq ${sighting.seq} was replayed for no update`);
  }

  #replayed(cursor: number): void {
    if (cursor !== this.#backfill?.through) this.#reading.fail(`a replay ended at ${cursor}`);
    this.#backfill?.reading.completeThrough(cursor);
    this.#backfill = undefined;
  }
}
