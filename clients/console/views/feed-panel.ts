import type { Status, Stream } from "../../sdk/index.ts";
import { counted, messageOf, whole } from "../../wording.ts";
import type { FeedItem } from "../feed-item.ts";
import type { Query } from "../query.ts";
import { watch } from "../watch.ts";
import { byId, setText } from "./dom.ts";
import { Feed } from "./feed.ts";
import { Inspector } from "./inspector.ts";

const COUNT_EVERY_MS = 250;

type State = "Connecting" | "Catching up" | "Live" | "Reconnecting" | "Stopped";

/** Runs one subscription at a time, and shows its state, its items, and the item being inspected. */
export class FeedPanel {
  /** The number of matches among the events published while this page watched. It only grows. */
  newMatches = 0;
  readonly #start = byId<HTMLSelectElement>("start");
  readonly #misses = byId<HTMLInputElement>("misses");
  readonly #errorText = byId("feed-fault");
  readonly #inspector = new Inspector();
  readonly #feed = new Feed({
    onSelect: (item) => this.#inspector.show(item),
    onPaint: (newest) => this.#inspector.isEmpty && this.#inspector.show(newest),
  });
  readonly #onActivity: () => void;
  #target: { stream: Stream; query: Query } | undefined;
  #running = new AbortController();
  #state: State = "Connecting";
  #seen = 0;
  #matched = 0;

  constructor(onActivity: () => void) {
    this.#onActivity = onActivity;
    for (const control of [this.#start, this.#misses]) {
      control.addEventListener("change", () => this.#restart());
    }
    setInterval(() => this.#showCount(), COUNT_EVERY_MS);
  }

  follow(stream: Stream, query: Query): void {
    const before = this.#target;
    const isSameKind =
      stream === before?.stream && yieldsEvents(query) && yieldsEvents(before.query);
    if (!isSameKind) this.#inspector.show(undefined);
    this.#target = { stream, query };
    this.#inspector.setFilter(query.filter);
    this.#restart();
  }

  /** Unpauses the feed, or subscribes again if the subscription has ended. */
  resume(): void {
    if (this.#state === "Stopped") this.#restart();
    else this.#feed.resume();
  }

  #restart(): void {
    if (!this.#target) return;
    const { stream, query } = this.#target;
    this.#running.abort();
    this.#running = new AbortController();
    const { signal } = this.#running;
    this.#seen = this.#matched = 0;
    this.#feed.clear();
    this.#setState("Connecting", "");
    byId("misses-label").hidden = !yieldsEvents(query);
    watch(stream, {
      query,
      signal,
      start: this.#start.value,
      wantsMisses: yieldsEvents(query) && this.#misses.checked,
      onStatus: (status) => this.#onStatus(status),
      onItem: (item, isNew) => signal.aborted || this.#add(item, isNew),
    }).catch((error) => signal.aborted || this.#setState("Stopped", messageOf(error)));
  }

  #add(item: FeedItem, isNew: boolean): void {
    this.#seen++;
    if (item.isMatch) this.#matched++;
    if (item.isMatch && isNew) this.newMatches++;
    if (isNew) this.#onActivity();
    this.#feed.add(item);
  }

  #onStatus(status: Status): void {
    if (status.type === "subscribed") {
      const warning = status.warnings.find(({ code }) => code === "not_advertised");
      this.#setState("Catching up", warning?.message ?? "");
      this.#onActivity();
    } else if (status.type === "live") this.#setState("Live");
    else if (status.type === "reconnecting") this.#setState("Reconnecting", status.error.message);
    else if (status.type === "gap") {
      const missed = `Events ${status.from} to ${status.to} left the log before they were read.`;
      setText(this.#errorText, missed);
    } else if (status.type === "dropped") {
      setText(
        this.#errorText,
        `This page fell behind, and ${whole(status.count)} events were dropped.`,
      );
    }
  }

  #setState(state: State, error?: string): void {
    this.#state = state;
    const status = byId("status");
    status.dataset.state = state;
    setText(status, state);
    if (error !== undefined) setText(this.#errorText, error);
    setText(byId("feed-empty"), state === "Live" ? this.#emptyText() : "");
  }

  #emptyText(): string {
    const { aggregate, pattern, filter } = this.#target?.query ?? {};
    if (aggregate) return "No result yet. One comes when a window closes.";
    if (pattern) return "No result yet. One comes when every step has its event.";
    return filter && !this.#misses.checked
      ? "No match yet. Show the non-matching events to see why."
      : "No event yet. Publish one, or play the samples.";
  }

  #showCount(): void {
    const areEvents = yieldsEvents(this.#target?.query ?? {});
    const found = areEvents
      ? counted(this.#matched, "match", "matches")
      : counted(this.#matched, "result");
    const among = areEvents && this.#misses.checked ? ` in ${counted(this.#seen, "event")}` : "";
    setText(byId("tally"), found + among);
  }
}

const yieldsEvents = ({ aggregate, pattern }: Query): boolean => !aggregate && !pattern;
