import { OPERATORS } from "../../../harness/stateful.ts";
import { Reading } from "../checks/reading.ts";
import { Results } from "../checks/results.ts";
import { START } from "../platform/clock.ts";
import type { Download } from "../platform/download.ts";
import { drawSelection, drawSubscribersFilter } from "./events.ts";
import { drawSpan } from "./interest.ts";
import { drawMoments, siegeLeftMs } from "./plan.ts";
import type { Stage } from "./stage.ts";
import { drawCredential } from "./tokens.ts";

/** The time that it may take to connect again and catch up, after the service has ended a response. */
const MOVING_MS = 8000;
const PASSING = ["unavailable", "capacity", "internal"];

/** An `EventSource`. One oracle judges all that it gets, over however many responses. */
export class EventSourceClient {
  readonly #stage: Stage;
  readonly #name: string;
  readonly #credential: string;
  #query: Record<string, unknown> = {};
  #oracle: Reading | Results | undefined;
  #download: Download | undefined;
  #lastId: string | undefined;
  #retryMs = 3000;
  #endedAt = 0;
  #hasBegun = false;
  #isLive = false;
  #isOver = false;
  #mayReconnect = true;

  constructor(stage: Stage, name: string) {
    this.#stage = stage;
    this.#name = name;
    this.#credential = drawCredential(stage);
  }

  async run(): Promise<void> {
    const { world, plan } = this.#stage;
    const { clock, random } = world;
    const moments = drawMoments(random, plan, 1, 6);
    await clock.sleepUntil(random.chance(0.7) ? START : (moments.shift() ?? START));
    this.#draw();
    void this.#connect();
    for (const moment of moments) {
      await clock.sleepUntil(moment);
      if (random.chance(0.5)) this.#download?.cut();
      else this.#download?.pause(Math.min(random.int(0, 60_000), plan.calmAt - clock.now));
    }
  }

  demandEverything(): void {
    if (this.#isOver || this.#stage.world.clock.now - this.#endedAt < MOVING_MS) return;
    if (!this.#download || !this.#isLive) this.#oracle!.fail("it is not live");
    this.#oracle!.demandEverything();
  }

  /** Connecting again would bring a deleted stream back. */
  stopReconnecting(): void {
    this.#mayReconnect = false;
  }

  #draw(): void {
    const stage = this.#stage;
    const { random } = stage.world;
    const span = drawSpan(stage);
    if (random.chance(0.3)) {
      const question = OPERATORS[random.pick(["count windows", "time windows"] as const)](
        random,
        1000,
      );
      this.#query = { ...question.request, ...span };
      this.#oracle = new Results(stage, question, span);
    } else {
      const query = {
        ...drawSubscribersFilter(random, stage.plan),
        ...span,
        select: drawSelection(random),
      };
      this.#query = query;
      this.#oracle = new Reading(stage, `${this.#name} ${JSON.stringify(query)}`, query);
    }
  }

  async #connect(): Promise<void> {
    const { world, api } = this.#stage;
    if (!this.#mayReconnect) return;
    const lastId = this.#lastId;
    const headers = {
      Accept: "text/event-stream",
      Authorization: `Bearer ${this.#credential}`,
      ...(lastId && { "Last-Event-ID": lastId }),
    };
    // These would end an `EventSource` for good, so they must not pass for a lost answer.
    const answer = await api.send("GET", "/subscribe", {
      query: this.#query,
      headers,
      tolerate: [429, 500, 503],
    });
    if (!answer) return this.#connectLater();
    if (answer.status === 204 && this.#isOver) return world.note("SSE told to stop", this.#name);
    if (!answer.download || this.#isOver)
      return this.#oracle!.fail(`it was answered with ${answer.status}`);
    if (lastId) world.note("SSE resumed", `${this.#name} ${lastId}`);
    this.#download = answer.download;
    this.#isLive = false;
    let pending = "";
    answer.download.listen({
      chunk: (text) => {
        const blocks = (pending + text).split("\n\n");
        pending = blocks.pop()!;
        for (const block of blocks) this.#dispatch(block, lastId !== undefined);
      },
      ended: () => {
        this.#download = undefined;
        this.#endedAt = world.clock.now;
        this.#connectLater();
      },
    });
  }

  #connectLater(): void {
    const { world, plan } = this.#stage;
    world.clock.after(
      siegeLeftMs(plan, world.clock.now) + this.#retryMs,
      () => void this.#connect(),
    );
  }

  #dispatch(block: string, isResumed: boolean): void {
    const { world } = this.#stage;
    const fields = Object.fromEntries(block.split("\n").map((line) => line.split(/: ?(.*)/s)));
    if (fields.retry) this.#retryMs = Number(fields.retry);
    if (!fields.data) return;
    world.trace?.(`${this.#name} < ${block.slice(0, 200).replaceAll("\n", " ")}`);
    this.#lastId = fields.id ?? this.#lastId;
    const message = JSON.parse(fields.data);
    const oracle = this.#oracle!;
    if ((fields.event ?? "event") !== message.type)
      oracle.fail(`a ${message.type} was named ${fields.event}`);
    if (message.type === "subscribed") this.#begin(message.cursor, isResumed);
    else if (message.type === "event" && oracle instanceof Reading) oracle.event(message);
    else if (message.type === "result" && oracle instanceof Results) oracle.result(message);
    else if (message.type === "gap") oracle.gap(message);
    else if (message.type === "live" || message.type === "checkpoint") this.#progress(message);
    else if (message.type === "unsubscribed") {
      this.#isOver = true;
      oracle.reachedUntil();
    } else if (PASSING.includes(message.code)) world.note("SSE told to try again", this.#name);
    else if (this.#mayReconnect) oracle.fail(`it got ${fields.data}`);
    if (message.type === "event" || message.type === "result")
      world.note(`${message.type} over SSE`);
  }

  #begin(cursor: number, isResumed: boolean): void {
    const oracle = this.#oracle!;
    this.#isLive = !isResumed && (this.#query.after ?? this.#query.since) === undefined;
    if (this.#hasBegun) return;
    this.#hasBegun = true;
    if (oracle instanceof Results)
      oracle.begin(`${this.#name} ${JSON.stringify(this.#query)}`, cursor);
    else oracle.begin(cursor);
  }

  #progress({ type, cursor }: { type: string; cursor: number }): void {
    this.#isLive ||= type === "live";
    if (this.#isLive) this.#oracle!.completeThrough(cursor);
  }
}
