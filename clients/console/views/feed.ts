import type { Arrival } from "../arrival.ts";
import { byId, element, mark } from "./dom.ts";
import { jsonLine } from "./json.ts";

const CLOCK = new Intl.DateTimeFormat("en-GB", { timeStyle: "medium" });
const ROWS = 100;
const LEAST_ROW_PIXELS = 26;
const PAINT_EVERY_MS = 100;

interface Listeners {
  readonly onSelect: (arrival: Arrival) => void;
  readonly onPaint: (newest: Arrival) => void;
}

/**
 * The newest arrivals. However fast they come, it holds two lists of them, those shown and those
 * waiting, and paints ten times a second.
 */
export class Feed {
  readonly #list = byId("feed");
  readonly #pause = byId("pause");
  readonly #arrivals = new WeakMap<Element, Arrival>();
  readonly #listeners: Listeners;
  /** Newest first. The page has rows for all of them, or for the first few. */
  #shown: Arrival[] = [];
  /** Oldest first. */
  #waiting: Arrival[] = [];
  #selected: Element | undefined;
  #isPaused = false;
  #isPaintDue = false;

  constructor(listeners: Listeners) {
    this.#listeners = listeners;
    this.#pause.addEventListener("click", () => (this.#isPaused ? this.resume() : this.#hold()));
    // Not on click: in a busy feed, the row has moved on by the time the button comes up.
    this.#list.addEventListener("mousedown", ({ target }) => {
      this.#select((target as Element).closest(".row"));
    });
    this.#list.addEventListener("keydown", (event) => this.#press(event));
  }

  add(arrival: Arrival): void {
    if (this.#waiting.push(arrival) >= 2 * ROWS) this.#waiting = this.#waiting.slice(-ROWS);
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
    this.#pause.textContent = "Pause";
    this.#highlight(undefined);
    this.#list.scrollTop = 0;
    this.#paintSoon();
  }

  #hold(): void {
    this.#isPaused = true;
    this.#pause.textContent = "Resume";
    this.#fitRows(ROWS);
  }

  #paintSoon(): void {
    if (this.#isPaintDue || this.#isPaused) return;
    this.#isPaintDue = true;
    setTimeout(() => requestAnimationFrame(() => this.#paint()), PAINT_EVERY_MS);
  }

  #paint(): void {
    this.#isPaintDue = false;
    if (this.#isPaused) return;
    const fresh = this.#waiting.slice(-ROWS).reverse();
    this.#waiting = [];
    this.#shown = [...fresh, ...this.#shown].slice(0, ROWS);
    // In a flood, rows below the fold would be gone unseen. They are made once it has passed.
    const { scrollTop, clientHeight } = this.#list;
    const inView = Math.ceil((scrollTop + clientHeight) / LEAST_ROW_PIXELS) + 1;
    const count = fresh.length > inView ? inView : ROWS;
    this.#list.prepend(...fresh.slice(0, count).map((arrival) => this.#row(arrival)));
    this.#fitRows(count);
    if (count < ROWS) this.#paintSoon();
    if (fresh[0]) this.#listeners.onPaint(fresh[0]);
  }

  #fitRows(count: number): void {
    const rows = [...this.#list.children];
    for (const row of rows.slice(count)) row.remove();
    this.#list.append(...this.#shown.slice(rows.length, count).map((one) => this.#row(one)));
  }

  #row(arrival: Arrival): HTMLElement {
    const { seq, time, json, steps, isMatch } = arrival;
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
    this.#arrivals.set(row, arrival);
    return row;
  }

  #press(event: KeyboardEvent): void {
    if (event.key === "End") this.#fitRows(ROWS);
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
    const arrival = row && this.#arrivals.get(row);
    if (!arrival) return;
    this.#hold();
    this.#highlight(row);
    row.scrollIntoView({ block: "nearest" });
    this.#listeners.onSelect(arrival);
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
