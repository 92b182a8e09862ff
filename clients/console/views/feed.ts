import type { FeedItem } from "../feed-item.ts";
import { byId, element, mark } from "./dom.ts";
import { jsonLine } from "./json.ts";

const CLOCK = new Intl.DateTimeFormat("en-GB", { timeStyle: "medium" });
const MAX_ROWS = 100;
const MIN_ROW_PIXELS = 26;
const PAINT_EVERY_MS = 100;

interface Listeners {
  readonly onSelect: (item: FeedItem) => void;
  readonly onPaint: (newest: FeedItem) => void;
}

/**
 * The list of the newest items. However fast they come, it holds only those that are shown and
 * those that wait for the next paint, and paints ten times a second.
 */
export class Feed {
  readonly #list = byId("feed");
  readonly #pauseButton = byId("pause");
  readonly #items = new WeakMap<Element, FeedItem>();
  readonly #listeners: Listeners;
  /** The items on show, newest first. The page has rows for all of them, or for the first few. */
  #shown: FeedItem[] = [];
  /** The items that came since the last paint, oldest first. */
  #waiting: FeedItem[] = [];
  #selected: Element | undefined;
  #isPaused = false;
  #isPaintDue = false;

  constructor(listeners: Listeners) {
    this.#listeners = listeners;
    this.#pauseButton.addEventListener("click", () =>
      this.#isPaused ? this.resume() : this.#pause(),
    );
    // A row is selected on mousedown, since in a busy feed it has moved by the time of the click.
    this.#list.addEventListener("mousedown", ({ target }) => {
      this.#select((target as Element).closest(".row"));
    });
    this.#list.addEventListener("keydown", (event) => this.#onKeyDown(event));
  }

  add(item: FeedItem): void {
    if (this.#waiting.push(item) >= 2 * MAX_ROWS) this.#waiting = this.#waiting.slice(-MAX_ROWS);
    this.#paintSoon();
  }

  clear(): void {
    this.#shown = [];
    this.#waiting = [];
    this.#list.replaceChildren();
    this.resume();
  }

  resume(): void {
    this.#isPaused = false;
    this.#pauseButton.textContent = "Pause";
    this.#highlight(undefined);
    this.#list.scrollTop = 0;
    this.#paintSoon();
  }

  #pause(): void {
    this.#isPaused = true;
    this.#pauseButton.textContent = "Resume";
    this.#fitRows(MAX_ROWS);
  }

  #paintSoon(): void {
    if (this.#isPaintDue || this.#isPaused) return;
    this.#isPaintDue = true;
    setTimeout(() => requestAnimationFrame(() => this.#paint()), PAINT_EVERY_MS);
  }

  #paint(): void {
    this.#isPaintDue = false;
    if (this.#isPaused) return;
    const fresh = this.#waiting.slice(-MAX_ROWS).reverse();
    this.#waiting = [];
    this.#shown = [...fresh, ...this.#shown].slice(0, MAX_ROWS);
    // At a high rate, rows out of view would be replaced unseen, so they are made once it drops.
    const { scrollTop, clientHeight } = this.#list;
    const inView = Math.ceil((scrollTop + clientHeight) / MIN_ROW_PIXELS) + 1;
    const count = fresh.length > inView ? inView : MAX_ROWS;
    this.#list.prepend(...fresh.slice(0, count).map((item) => this.#row(item)));
    this.#fitRows(count);
    if (count < MAX_ROWS) this.#paintSoon();
    if (fresh[0]) this.#listeners.onPaint(fresh[0]);
  }

  #fitRows(count: number): void {
    const rows = [...this.#list.children];
    for (const row of rows.slice(count)) row.remove();
    this.#list.append(...this.#shown.slice(rows.length, count).map((one) => this.#row(one)));
  }

  #row(item: FeedItem): HTMLElement {
    const { seq, time, json, steps, isMatch } = item;
    const lines = steps?.map(([name, event]) => [element("b", "", name), ...jsonLine(event)]) ?? [
      jsonLine(json),
    ];
    const row = element(
      "div",
      isMatch ? "row" : "row miss",
      mark(isMatch ? "true" : "false"),
      element("span", "seq", seq?.toString() ?? "–"),
      element("time", "", CLOCK.format(time)),
      element("div", "json", ...lines.map((line) => element("div", "", ...line))),
    );
    row.role = "option";
    this.#items.set(row, item);
    return row;
  }

  #onKeyDown(event: KeyboardEvent): void {
    if (event.key === "End") this.#fitRows(MAX_ROWS);
    const { firstElementChild: first, lastElementChild: last } = this.#list;
    const targets: Record<string, Element | null | undefined> = {
      ArrowDown: this.#selected ? this.#selected.nextElementSibling : first,
      ArrowUp: this.#selected ? this.#selected.previousElementSibling : first,
      Home: first,
      End: last,
    };
    if (event.key === "Escape") this.resume();
    else if (event.key in targets) this.#select(targets[event.key]);
    else return;
    event.preventDefault();
  }

  #select(row: Element | null | undefined): void {
    const item = row && this.#items.get(row);
    if (!item) return;
    this.#pause();
    this.#highlight(row);
    row.scrollIntoView({ block: "nearest" });
    this.#listeners.onSelect(item);
  }

  #highlight(row: Element | undefined): void {
    this.#selected?.removeAttribute("id");
    this.#selected?.removeAttribute("aria-selected");
    this.#list.removeAttribute("aria-activedescendant");
    this.#selected = row;
    if (!row) return;
    Object.assign(row, { id: "selected-row", ariaSelected: "true" });
    this.#list.setAttribute("aria-activedescendant", row.id);
  }
}
