import type { Notice } from "../../../shared/protocol/messages.ts";
import { isNotice, type Notices } from "../checks/notices.ts";
import type { Wire } from "../platform/wire.ts";
import type { Interest, Subscription } from "./interest.ts";
import { siegeLeftMs } from "./plan.ts";
import type { Stage } from "./stage.ts";

/** Any other message goes to the subscriptions that it names. */
type Received =
  | Notice
  | { type: "progress"; cursor: number }
  | { type: "subscribed"; id: string; cursor: number }
  | { type: "live"; id: string; cursor: number }
  | { type: "unsubscribed"; id: string; reason?: string }
  | { type: "error"; id?: string; code: string }
  | { type: "other"; id?: string; ids?: string[] };

interface Entry {
  readonly interest: Interest;
  readonly subscription: Subscription;
  readonly beginsInPast: boolean;
  state: "requested" | "catching up" | "live";
  /** The furthest seq that it has been told of, and the type of the message that told it. */
  furthest: { readonly seq: number; readonly by: string };
}

/** The errors that tell a client to try again. */
const PASSING = ["unavailable", "capacity"];

/** The protocol on one socket, as far as it is the same for every kind of subscription. */
export class Session {
  readonly wire: Wire;
  readonly #stage: Stage;
  readonly #name: string;
  /** The client's, with their ids. An interest that the server ends is taken out. */
  readonly #interests: Map<Interest, string>;
  /** Absent unless the socket asked for them. */
  readonly #notices: Notices | undefined;
  readonly #entries = new Map<string, Entry>();
  /** The ids that `unsubscribe` was sent for. */
  readonly #leaving = new Set<string>();
  /** The ids that the server has ended. */
  readonly #ended = new Set<string>();
  /** For each unanswered `sync`, a seq that was stored before it was sent. */
  #syncs: number[] = [];
  #isOpen = true;

  constructor(
    stage: Stage,
    name: string,
    wire: Wire,
    interests: Map<Interest, string>,
    notices?: Notices,
  ) {
    this.#stage = stage;
    this.#name = name;
    this.wire = wire;
    this.#interests = interests;
    this.#notices = notices;
  }

  /** For a subscription that the URL has asked for. */
  expect(interest: Interest, id: string): void {
    const { request } = interest;
    const subscription = interest.open(
      `${this.#name}, subscription ${id} ${JSON.stringify(request)}`,
    );
    const beginsInPast = ["after", "since", "resume"].some(
      (field) => Object(request)[field] !== undefined,
    );
    const furthest = { seq: 0, by: "nothing" };
    this.#entries.set(id, { interest, subscription, beginsInPast, state: "requested", furthest });
  }

  subscribe(interests: readonly Interest[]): void {
    const messages = interests.map((interest) => {
      const id = this.#interests.get(interest)!;
      this.expect(interest, id);
      return { type: "subscribe", id, ...interest.request };
    });
    this.#send(messages);
  }

  unsubscribe(interest: Interest): void {
    for (const [id, entry] of this.#entries) {
      if (entry.interest !== interest) continue;
      this.#leaving.add(id);
      this.#send([{ type: "unsubscribe", id }]);
    }
  }

  /** Sends a few of the subscriptions' own commands, such as `update`. */
  command(): void {
    const { random } = this.#stage.world;
    const able = [...this.#entries].filter(
      ([id, { state, subscription }]) =>
        state !== "requested" && subscription.drawCommand && !this.#leaving.has(id),
    );
    if (able.length === 0) return;
    const chosen = random.list(1, random.pick([1, 1, 3]), () => random.pick(able));
    this.#send(chosen.map(([id, { subscription }]) => ({ id, ...subscription.drawCommand!() })));
  }

  sync(): void {
    this.#syncs.push(this.#stage.log.head);
    this.#send([{ type: "sync" }]);
  }

  receive(frame: string): void {
    if (frame === "pong") return;
    const messages: Received[] = JSON.parse(frame);
    this.#notices?.check(frame, messages);
    for (const message of messages) {
      this.#stage.world.trace?.(`${this.#name} < ${JSON.stringify(message, withoutEvents)}`);
      this.#handle(message);
    }
  }

  end(): void {
    this.#isOpen = false;
    for (const { interest, subscription, state, furthest } of this.#entries.values()) {
      if (state === "requested") continue;
      subscription.end?.();
      if (furthest.by === "checkpoint" && Object(interest.request).after === furthest.seq) {
        this.#stage.world.note("resumed from a checkpoint");
      }
    }
  }

  /** All that was published must be here by now, and every command answered. */
  demandEverything(): void {
    const served = new Set<Interest>();
    for (const [id, { interest, subscription, state }] of this.#entries) {
      if (state !== "live") this.#fail(`${id} is still ${state}`);
      subscription.demandEverything();
      served.add(interest);
    }
    if (served.symmetricDifference(this.#interests).size > 0) this.#fail("a command had no effect");
    if (this.#syncs.length > 0) this.#fail("a sync got no progress at the head");
  }

  /** With notices, a client that sends nothing can still resume with no gap. */
  demandCheckpoint(seq: number): void {
    if (!this.#notices) return;
    for (const [id, { furthest }] of this.#entries) {
      if (furthest.seq < seq) this.#fail(`seq ${seq} is trimmed, but ${id} is at ${furthest.seq}`);
    }
  }

  #handle(message: Received): void {
    if (isNotice(message)) this.#notice(message);
    else if (message.type === "progress") this.#progress("progress", message.cursor);
    else if (message.type === "subscribed") this.#subscribed(message.id, message.cursor);
    else if (message.type === "live") this.#live(message.id, message.cursor);
    else if (message.type === "unsubscribed") this.#unsubscribed(message.id, message.reason);
    else if (message.type === "error") this.#error(message);
    else for (const id of message.ids ?? [message.id!]) this.#pass(id, message);
  }

  #notice(notice: Notice): void {
    if (!this.#notices) this.#fail(`it got ${notice.type} unasked`);
    if (notice.type === "checkpoint") this.#progress("checkpoint", notice.cursor);
  }

  #pass(id: string, message: Received): void {
    const entry = this.#active(id);
    advance(entry, Object(message).seq ?? 0, message.type);
    entry.subscription.receive(message);
  }

  #subscribed(id: string, cursor: number): void {
    const entry = this.#entries.get(id);
    if (entry?.state !== "requested") this.#fail(`${id} was subscribed unasked`);
    entry.state = entry.beginsInPast ? "catching up" : "live";
    advance(entry, cursor, "subscribed");
    entry.subscription.begin(cursor);
  }

  #live(id: string, cursor: number): void {
    const entry = this.#entries.get(id);
    if (entry?.state !== "catching up") this.#fail(`${id} went live out of turn`);
    entry.state = "live";
    advance(entry, cursor, "live");
    if (entry.subscription.count > 0) this.#stage.world.note("replay ran into live");
    entry.subscription.completeThrough(cursor);
  }

  #progress(type: "progress" | "checkpoint", cursor: number): void {
    this.#stage.world.note(type);
    if (type === "progress") this.#syncs = this.#syncs.filter((stored) => stored > cursor);
    for (const entry of this.#entries.values()) {
      if (entry.state !== "live") continue;
      entry.subscription.completeThrough(cursor);
      advance(entry, cursor, type);
    }
  }

  #unsubscribed(id: string, reason: string | undefined): void {
    const { interest, subscription } = this.#active(id);
    if (reason !== undefined || !this.#leaving.has(id)) {
      if (reason !== "until") this.#fail(`${id} was ended for the reason ${reason}`);
      this.#stage.world.note("subscription reached its until");
      subscription.reachedUntil();
      this.#ended.add(id);
    }
    this.#interests.delete(interest);
    this.#entries.delete(id);
  }

  #error(message: Received & { type: "error" }): void {
    const { id, code } = message;
    // It ended, or was refused, while the command was on its way.
    const isGone = this.#ended.has(id!) || (this.#leaving.has(id!) && !this.#entries.has(id!));
    if (code === "unknown_id" && isGone) return;
    if (!PASSING.includes(code)) this.#fail(`it got ${JSON.stringify(message)}`);
    if (id === undefined) this.#syncs.shift();
    else if (this.#entries.get(id)?.state === "requested") this.#refused(id);
    // An update is answered even if its subscription has reached its `until` meanwhile.
    else if (!this.#ended.has(id)) this.#pass(id, message);
  }

  #refused(id: string): void {
    const { interest } = this.#entries.get(id)!;
    this.#entries.delete(id);
    const { clock, random } = this.#stage.world;
    clock.after(siegeLeftMs(this.#stage.plan, clock.now) + random.int(10, 2000), () => {
      if (this.#isOpen && this.#interests.has(interest)) this.subscribe([interest]);
    });
  }

  #active(id: string): Entry {
    const entry = this.#entries.get(id);
    if (entry && entry.state !== "requested") return entry;
    this.#fail(`it got a message for ${id}, which is not subscribed`);
  }

  #send(messages: readonly object[]): void {
    const { world } = this.#stage;
    const frames = world.random.chance(0.5) && messages.length > 1 ? [messages] : messages;
    for (const frame of frames) {
      world.trace?.(`${this.#name} > ${JSON.stringify(frame)}`);
      this.wire.send(JSON.stringify(frame));
    }
  }

  #fail(what: string): never {
    throw new Error(`${this.#name}: ${what}`);
  }
}

function advance(entry: Entry, seq: number, by: string): void {
  if (seq > entry.furthest.seq) entry.furthest = { seq, by };
}

/** A trace shows an event by its id. */
function withoutEvents(key: string, value: { id?: string }): unknown {
  return key === "event" ? value.id : value;
}
