import { times } from "../../../harness/random.ts";
import { Notices } from "../checks/notices.ts";
import { START } from "../platform/clock.ts";
import type { Wire } from "../platform/wire.ts";
import type { Interest, InterestKind } from "./interest.ts";
import { loadParts } from "./parts.ts";
import { drawMoments, siegeLeftMs } from "./plan.ts";
import { Session } from "./session.ts";
import type { Stage } from "./stage.ts";
import { drawCredential } from "./tokens.ts";

export const INTEREST_KINDS = await loadParts<InterestKind>("subscriptions");

const PING_EVERY_MS = 25_000;
/** Pacing holds a socket to 1 MiB. Replies come on top, and the next event may not fit below it. */
const UNREAD_BYTES = { full: 800_000, most: 1_100_000 };
/** A reader that pauses for less than this is making progress, and must not be dropped. */
const LEAST_STALL_MS = 25_000;
/** Its longest wait before it connects again, and the time to subscribe and catch up. */
const MOVING_MS = 8000;
const READERS_OF_LARGE_EVENTS = ["not until the calm", "slowly", "not until the calm"] as const;
const IN_URL = ["filter", "after", "since"];
const CLOSE = { lost: 1006, drained: 4000, tooSlow: 4001, heartbeatMissed: 4003, deleted: 4100 };

/** A client that keeps a socket open, and resumes its subscriptions on each new one. */
export class Subscriber {
  readonly #stage: Stage;
  readonly #name: string;
  readonly #credential: string;
  /** With their ids. */
  readonly #interests = new Map<Interest, string>();
  /** Absent unless it asks for notices. */
  readonly #incarnations: Set<string> | undefined;
  readonly #reads: "promptly" | (typeof READERS_OF_LARGE_EVENTS)[number];
  readonly #pings: boolean;
  #session: Session | undefined;
  #sockets = 0;
  #subscriptions = 0;
  #stalledMs = 0;
  #drainedAt = 0;
  #isLeaving = false;
  #closedWith: number | undefined;

  constructor(stage: Stage, index: number, incarnations: Set<string>) {
    this.#stage = stage;
    this.#name = `client${index}`;
    this.#credential = drawCredential(stage);
    this.#reads = (stage.plan.hasLargeEvents && READERS_OF_LARGE_EVENTS[index]) || "promptly";
    this.#pings = stage.world.random.chance(0.4);
    this.#incarnations = stage.world.random.chance(0.5) ? incarnations : undefined;
  }

  async run(): Promise<void> {
    const { world, plan } = this.#stage;
    const { clock, random } = world;
    const moments = drawMoments(random, plan, 1, plan.overlay === "past 16" ? 2 : 12);
    await clock.sleepUntil(random.chance(0.7) ? START : (moments.shift() ?? START));
    for (let count = random.int(1, 3); count > 0; count--) this.#subscribe();
    void this.#connect();
    for (const moment of moments) {
      await clock.sleepUntil(moment);
      this.#act();
    }
    await clock.sleepUntil(plan.calmAt);
    if (!this.#session) return;
    this.#session.wire.bytesPerMs = Number.POSITIVE_INFINITY;
    this.#session.wire.pause(0);
  }

  /** An overlay may shrink long after the storm. A client that it has just moved is judged next time. */
  demandEverything(): void {
    if (this.#stage.world.clock.now - this.#drainedAt < MOVING_MS) return;
    if (this.#session) this.#session.demandEverything();
    else this.#fail("it has no socket");
  }

  demandResumable(oldest: number): void {
    this.#session?.demandCheckpoint(oldest - 1);
  }

  /** Connecting again would bring the stream back. */
  expectDeletion(): void {
    this.#isLeaving = true;
  }

  demandClosed(mayBeCut: boolean): void {
    const code = this.#closedWith;
    if (code === CLOSE.deleted) this.#stage.world.note("closed with 4100");
    else if (!(mayBeCut && code === CLOSE.lost)) this.#fail(`deletion closed it with ${code}`);
  }

  #act(): void {
    const { world, plan } = this.#stage;
    const { random } = world;
    const actions = [this.#subscribe, this.#subscribe, this.#unsubscribe, this.#sync];
    actions.push(this.#command, this.#command);
    if (plan.hasCuts) actions.push(this.#cut, this.#hangUp);
    if (this.#reads === "slowly") actions.push(() => this.#pause(random.int(1000, 20_000)));
    if (this.#reads !== "not until the calm") random.pick(actions).call(this);
  }

  #subscribe(): void {
    const stage = this.#stage;
    const kinds = INTEREST_KINDS.flatMap((kind) => times(kind.weight(stage), () => kind));
    const interest = stage.world.random.pick(kinds).draw(stage);
    this.#interests.set(interest, `s${++this.#subscriptions}`);
    this.#session?.subscribe([interest]);
  }

  #unsubscribe(): void {
    const interest = this.#stage.world.random.pick([...this.#interests.keys()]);
    if (this.#interests.delete(interest)) this.#session?.unsubscribe(interest);
  }

  #command(): void {
    this.#session?.command();
  }

  #sync(): void {
    this.#session?.sync();
  }

  #cut(): void {
    const { world } = this.#stage;
    if (!this.#session) return;
    world.note("connection cut", this.#name);
    this.#session.wire.cut(world.random.int(0, world.random.pick([50, 5000, 120_000])));
  }

  #hangUp(): void {
    if (!this.#session) return;
    this.#session.wire.close();
    this.#closed(1000);
  }

  /** A new socket should reach a broker that has room. */
  #move(name: string): void {
    this.#stage.world.note("moved for capacity", name);
    this.#hangUp();
  }

  #pause(ms: number): void {
    this.#stalledMs += ms;
    this.#stage.world.trace?.(`${this.#name} pauses for ${ms} ms`);
    this.#session?.wire.pause(ms);
  }

  async #connect(): Promise<void> {
    const { world, api } = this.#stage;
    const { random } = world;
    const inUrl = random.chance(0.3) ? [...this.#interests.keys()].find(fitsInUrl) : undefined;
    const affinity = random.chance(0.2) ? random.pick(["x", "y"]) : undefined;
    const heartbeat = this.#pings ? `${PING_EVERY_MS}ms` : undefined;
    const notices = this.#incarnations && new Notices(this.#stage, this.#name, this.#incarnations);
    const query = { ...inUrl?.request, affinity, heartbeat, notices: notices && true };
    const answer = await api.send("GET", "/subscribe", {
      query,
      headers: { Upgrade: "websocket", Authorization: `Bearer ${this.#credential}` },
    });
    if (answer?.wire) this.#open(answer.wire, inUrl, notices);
    else this.#connectIn(random.int(100, 3000));
  }

  #open(wire: Wire, inUrl: Interest | undefined, notices: Notices | undefined): void {
    const { world, plan } = this.#stage;
    const { clock, random } = world;
    const name = `${this.#name}.${++this.#sockets}`;
    const session = new Session(this.#stage, name, wire, this.#interests, notices);
    this.#session = session;
    this.#stalledMs = 0;
    if (clock.now < plan.calmAt) {
      if (this.#reads === "slowly") wire.bytesPerMs = random.pick([50, 200, 2000]);
      if (this.#reads === "not until the calm") this.#pause(plan.calmAt - clock.now);
    }
    wire.listen({
      message: (frame) => {
        const unread = wire.unreadBytes + frame.length;
        if (unread > UNREAD_BYTES.full) world.note("send buffer full", name);
        if (unread > UNREAD_BYTES.most) this.#fail(`${unread} bytes were waiting for it`);
        session.receive(frame);
        if (frame.includes('"code":"capacity"') && random.chance(0.5)) this.#move(name);
      },
      closed: (code) => this.#closed(code),
    });
    if (inUrl) session.expect(inUrl, "0");
    if (inUrl && !this.#interests.has(inUrl)) session.unsubscribe(inUrl);
    session.subscribe([...this.#interests.keys()].filter((interest) => interest !== inUrl));

    const ping = (): void => {
      if (this.#session !== session) return;
      wire.send("ping");
      clock.after(PING_EVERY_MS, ping);
    };
    if (this.#pings) clock.after(random.int(0, PING_EVERY_MS), ping);
  }

  #closed(code: number): void {
    const { world } = this.#stage;
    this.#session?.end();
    this.#session = undefined;
    this.#closedWith = code;
    if (code === CLOSE.drained) this.#drainedAt = world.clock.now;
    if (this.#isLeaving) return;
    world.note(`closed with ${code}`, this.#name);
    if (code >= CLOSE.deleted) this.#fail(`it was closed for good with ${code}`);
    if (code === CLOSE.heartbeatMissed) this.#fail("it was taken for dead");
    if (code === CLOSE.tooSlow && this.#stalledMs < LEAST_STALL_MS) {
      this.#fail("it was dropped as too slow while it was reading");
    }
    this.#connectIn(world.random.int(0, world.random.pick([20, 500, 5000])));
  }

  #connectIn(ms: number): void {
    const { world, plan } = this.#stage;
    world.clock.after(siegeLeftMs(plan, world.clock.now) + ms, () => void this.#connect());
  }

  #fail(what: string): void {
    this.#stage.world.fail(`${this.#name}: ${what}`);
  }
}

function fitsInUrl({ request }: Interest): boolean {
  const given = Object.entries(request).flatMap(([name, value]) =>
    value === undefined ? [] : name,
  );
  return given.includes("filter") && given.every((name) => IN_URL.includes(name));
}
