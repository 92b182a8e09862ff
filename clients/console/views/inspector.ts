import type { Clause } from "../../../shared/explain/clauses.ts";
import { explain } from "../../../shared/explain/explain.ts";
import type { FilterSource } from "../../../shared/filter/compile.ts";
import { printable } from "../../../shared/printable.ts";
import type { FeedItem } from "../feed-item.ts";
import { byId, element, mark, setText } from "./dom.ts";
import { jsonBlock } from "./json.ts";

const EMPTY_HINT = "Select a row of the feed to see all of it, and why it did or did not match.";

/** Shows one item in full. An event stays while the filter changes, and is explained again. */
export class Inspector {
  readonly #title = byId("inspector-title");
  readonly #verdict = byId("verdict");
  readonly #json = byId("inspected");
  readonly #reasons = byId("reasons");
  #item: FeedItem | undefined;
  #filter: FilterSource;

  get isEmpty(): boolean {
    return !this.#item;
  }

  show(item: FeedItem | undefined): void {
    this.#item = item;
    const noun = item && !item.event ? "Result at" : "Event";
    setText(this.#title, `${noun} ${item?.seq ?? ""}`.trim());
    this.#json.replaceChildren(...(item ? jsonBlock(item.json) : []));
    this.#explain();
  }

  setFilter(filter: FilterSource): void {
    this.#filter = filter;
    this.#explain();
  }

  #explain(): void {
    const event = this.#item?.event;
    if (!event) {
      setText(this.#verdict, "");
      this.#reasons.replaceChildren(...(this.#item ? [] : [element("p", "hint", EMPTY_HINT)]));
      return;
    }
    const { matches, clauses = [] } = explain(this.#filter, undefined, event);
    setText(this.#verdict, matches ? "Matches" : "Does not match");
    this.#verdict.className = matches ? "" : "miss";
    this.#reasons.replaceChildren(
      this.#filter ? tree(clauses) : element("p", "hint", "With no filter, every event matches."),
    );
  }
}

function tree(clauses: readonly Clause[]): HTMLElement {
  const items = clauses.map(({ clause, result, reason, clauses: inner }) => {
    const item = element("li", "", mark(result), element("code", "", clause));
    if (reason) item.append(element("p", "hint", printable(reason)));
    if (inner) item.append(tree(inner));
    return item;
  });
  return element("ul", "", ...items);
}
