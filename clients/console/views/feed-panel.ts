import type { Status, Stream } from "../../sdk/index.ts";
import { counted, messageOf, whole } from "../../wording.ts";
import type { Arrival } from "../arrival.ts";
import type { Query } from "../query.ts";
import { watch } from "../watch.ts";
import { byId, setText } from "./dom.ts";
import { Feed } from "./feed.ts";
import { Inspector } from "./inspector.ts";

const TALLY_EVERY_MS = 250;

type State = "Connecting" | "Catching up" | "Live" | "Reconnecting" | "Stopped";

/** One subscription at a time: its state, what has arrived, and the arrival being inspected. */
export class FeedPanel {
  /** Matches among the events published while this page watched. It only grows. */
  newMatches = 0;
  readonly #start = byId<HTMLSelectElement>("start");
  readonly #misses = byId<HTMLInputElement>("misses");
  readonly #fault = byId("feed-fault");
  readonly #inspector = new Inspector();
  readonly #feed = new Feed({
    onSelect: (arrival) => this.#inspector.show(arrival),
    onPaint: (newest) => this.#inspector.isEmpty && this.#inspector.show(newest),
  });
  readonly #onActivity: () => void;
  #subject: { stream: Stream; query: Query } | undefined;
  #running = new AbortController();
  #state: State = "Connecting";
  #seen = 0;
  #matched = 0;

  constructor(onActivity: () => void) {
    this.#onActivity = onActivity;
    for (const control of [this.#start, this.#misses]) {
      control.addEventListener("change", () => this.#restart());
    }
    setInterval(() => this.#showTally(), TALLY_EVERY_MS);
  }

  follow(stream: Stream, query: Query): void {
    const before = this.#subject;
    const isSameSort = stream === before?.stream && isPlain(query) && isPlain(before.query);
    if (!isSameSort) this.#inspector.show(undefined);
    this.#subject = { stream, query };
    this.#inspector.judgeBy(query.filter);
    this.#restart();
  }

  /** Also subscribes again, if the subscription has ended. */
  resume(): void {
    if (this.#state === "Stopped") this.#restart();
    else this.#feed.resume();
  }

  #restart(): void {
    if (!this.#subject) return;
    const { stream, query } = this.#subject;
    this.#running.abort();
    this.#running = new AbortController();
    const { signal } = this.#running;
    this.#seen = this.#matched = 0;
    this.#feed.clear();
    this.#enter("Connecting", "");
    byId("misses-label").hidden = !isPlain(query);
    watch(stream, {
      query,
      signal,
      start: this.#start.value,
      wantsMisses: isPlain(query) && this.#misses.checked,
      onStatus: (status) => this.#note(status),
      onArrival: (arrival, isNew) => signal.aborted || this.#take(arrival, isNew),
    }).catch((error) => signal.aborted || this.#enter("Stopped", messageOf(error)));
  }

  #take(arrival: Arrival, isNew: boolean): void {
    this.#seen++;
    if (arrival.isMatch) this.#matched++;
    if (arrival.isMatch && isNew) this.newMatches++;
    if (isNew) this.#onActivity();
    this.#feed.add(arrival);
  }

  #note(status: Status): void {
    if (status.type === "subscribed") {
      const warning = status.warnings.find(({ code }) => code === "not_advertised");
      this.#enter("Catching up", warning?.message ?? "");
      this.#onActivity();
    } else if (status.type === "live") this.#enter("Live");
    else if (status.type === "reconnecting") this.#enter("Reconnecting", status.error.message);
    else if (status.type === "gap") {
      const missed = `Events ${status.from} to ${status.to} left the log before they were read.`;
      setText(this.#fault, missed);
    } else if (status.type === "dropped") {
      setText(
        this.#fault,
        `This page fell behind, and ${whole(status.count)} events were dropped.`,
      );
    }
  }

  #enter(state: State, fault?: string): void {
    this.#state = state;
    const status = byId("status");
    status.dataset.state = state;
    setText(status, state);
    if (fault !== undefined) setText(this.#fault, fault);
    setText(byId("feed-empty"), state === "Live" ? this.#emptyText() : "");
  }

  #emptyText(): string {
    const { aggregate, pattern, filter } = this.#subject?.query ?? {};
    if (aggregate) return "No result yet. One comes when a window closes.";
    if (pattern) return "No result yet. One comes when every step has its event.";
    return filter && !this.#misses.checked
      ? "No match yet. Show the non-matching events to see why."
      : "No event yet. Publish one, or play the samples.";
  }

  #showTally(): void {
    const areEvents = isPlain(this.#subject?.query ?? {});
    const found = areEvents
      ? counted(this.#matched, "match", "matches")
      : counted(this.#matched, "result");
    const among = areEvents && this.#misses.checked ? ` in ${counted(this.#seen, "event")}` : "";
    setText(byId("tally"), found + among);
  }
}

const isPlain = ({ aggregate, pattern }: Query): boolean => !aggregate && !pattern;
