import { Reading, type Sighting } from "../checks/reading.ts";
import type { Wire } from "../platform/wire.ts";
import type { Interest } from "./interest.ts";
import type { Stage } from "./stage.ts";

type Message =
  | ({ type: "event"; ids: string[] } & Sighting)
  | { type: "progress"; cursor: number }
  | { type: "subscribed" | "live"; id: string; cursor: number }
  | { type: "gap"; id: string; from: number; to: number }
  | { type: "unsubscribed"; id: string; reason?: string }
  | { type: "error"; id?: string; code: string };

interface Subscription {
  readonly interest: Interest;
  readonly reading: Reading;
  state: "requested" | "catching up" | "live";
}

/** The errors that tell a client to try again. */
const PASSING = ["unavailable", "capacity"];

/** The protocol on one socket. Each subscription on it is a reading of its own for the checker. */
export class Session {
  readonly wire: Wire;
  readonly #stage: Stage;
  readonly #name: string;
  /** The client's. An interest that the server ends is taken out. */
  readonly #interests: Set<Interest>;
  readonly #subscriptions = new Map<string, Subscription>();
  /** The ids that `unsubscribe` was sent for. */
  readonly #leaving = new Set<string>();
  /** For each unanswered `sync`, a seq that was stored before it was sent. */
  #syncs: number[] = [];
  #isOpen = true;

  constructor(stage: Stage, name: string, wire: Wire, interests: Set<Interest>) {
    this.#stage = stage;
    this.#name = name;
    this.wire = wire;
    this.#interests = interests;
  }

  /** For a subscription that the URL has asked for. */
  expect(interest: Interest, id: string): void {
    const label = `${this.#name}, subscription ${id} ${JSON.stringify(interest.query)}`;
    const reading = new Reading(this.#stage, label, interest.query);
    this.#subscriptions.set(id, { interest, reading, state: "requested" });
  }

  subscribe(interests: readonly Interest[]): void {
    for (const interest of interests) this.expect(interest, interest.id);
    this.#send(interests.map(({ id, query }) => ({ type: "subscribe", id, ...query })));
  }

  unsubscribe(interest: Interest): void {
    for (const [id, subscription] of this.#subscriptions) {
      if (subscription.interest !== interest) continue;
      this.#leaving.add(id);
      this.#send([{ type: "unsubscribe", id }]);
    }
  }

  sync(): void {
    this.#syncs.push(this.#stage.log.head);
    this.#send([{ type: "sync" }]);
  }

  receive(frame: string): void {
    if (frame === "pong") return;
    for (const message of JSON.parse(frame) as Message[]) {
      const shown = message.type === "event" ? { ...message, event: message.event.id } : message;
      this.#stage.world.trace?.(`${this.#name} < ${JSON.stringify(shown)}`);
      this.#handle(message);
    }
  }

  end(): void {
    this.#isOpen = false;
    for (const { interest, reading, state } of this.#subscriptions.values()) {
      if (state === "requested") continue;
      // An overlay may still shrink after all was demanded, which leaves the cursor infinite.
      const after = Number.isFinite(reading.cursor) ? reading.cursor : this.#stage.log.head;
      interest.query = { ...interest.query, since: undefined, after };
    }
  }

  /** All that was published must be here by now, and every command answered. */
  demandEverything(): void {
    const served = new Set<Interest>();
    for (const { interest, reading, state } of this.#subscriptions.values()) {
      if (state !== "live") reading.fail(`it is still ${state}`);
      reading.demandEverything();
      served.add(interest);
    }
    if (served.symmetricDifference(this.#interests).size > 0) this.#fail("a command had no effect");
    if (this.#syncs.length > 0) this.#fail("a sync got no progress at the head");
  }

  #handle(message: Message): void {
    if (message.type === "event") for (const id of message.ids) this.#active(id).event(message);
    else if (message.type === "gap") this.#active(message.id).gap(message);
    else if (message.type === "progress") this.#progress(message.cursor);
    else if (message.type === "subscribed") this.#subscribed(message.id, message.cursor);
    else if (message.type === "live") this.#live(message.id, message.cursor);
    else if (message.type === "unsubscribed") this.#unsubscribed(message.id, message.reason);
    else if (message.type === "error") this.#error(message);
  }

  #subscribed(id: string, cursor: number): void {
    const subscription = this.#subscriptions.get(id);
    if (subscription?.state !== "requested") this.#fail(`${id} was subscribed unasked`);
    const { after, since } = subscription.reading.query;
    subscription.state = after === undefined && since === undefined ? "live" : "catching up";
    subscription.reading.begin(cursor);
  }

  #live(id: string, cursor: number): void {
    const subscription = this.#subscriptions.get(id);
    if (subscription?.state !== "catching up") this.#fail(`${id} went live out of turn`);
    subscription.state = "live";
    if (subscription.reading.count > 0) this.#stage.world.note("replay ran into live");
    subscription.reading.completeThrough(cursor);
  }

  #progress(cursor: number): void {
    this.#stage.world.note("progress");
    this.#syncs = this.#syncs.filter((stored) => stored > cursor);
    for (const { reading, state } of this.#subscriptions.values()) {
      if (state === "live") reading.completeThrough(cursor);
    }
  }

  #unsubscribed(id: string, reason: string | undefined): void {
    const reading = this.#active(id);
    if (reason !== undefined || !this.#leaving.has(id)) reading.reachedUntil();
    this.#interests.delete(this.#subscriptions.get(id)?.interest as Interest);
    this.#subscriptions.delete(id);
  }

  #error(message: { id?: string; code: string }): void {
    const { id, code } = message;
    // It ended, or was refused, while the `unsubscribe` was on its way.
    if (code === "unknown_id" && this.#leaving.has(id!) && !this.#subscriptions.has(id!)) return;
    if (!PASSING.includes(code)) this.#fail(`it got ${JSON.stringify(message)}`);
    if (id === undefined) this.#syncs.shift();
    else this.#refused(id);
  }

  #refused(id: string): void {
    const subscription = this.#subscriptions.get(id);
    if (subscription?.state !== "requested") this.#fail(`${id} was refused out of turn`);
    this.#subscriptions.delete(id);
    const { interest } = subscription;
    const { clock, random } = this.#stage.world;
    clock.after(random.int(10, 2000), () => {
      if (this.#isOpen && this.#interests.has(interest)) this.subscribe([interest]);
    });
  }

  #active(id: string): Reading {
    const subscription = this.#subscriptions.get(id);
    if (subscription && subscription.state !== "requested") return subscription.reading;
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
