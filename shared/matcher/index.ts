/** `sluice-pubsub/matcher`: the index that brokers run, for use in any JavaScript runtime. */
import { compile, type FilterSource, parse } from "../filter/compile.ts";
import { matches } from "../filter/evaluate.ts";
import type { Params } from "../filter/terms.ts";
import { FilterSet } from "./filter-set.ts";

export { FilterError } from "../filter/error.ts";
export type { FilterSource, Params };

/**
 * Finds which of many filters an event matches, without testing them in turn.
 *
 * @example
 * const matcher = new Matcher();
 * matcher.add("cheap", "symbol = 'ACME' AND price < $limit", { limit: 20 });
 * matcher.match({ symbol: "ACME", price: 12 }); // ["cheap"]
 */
export class Matcher<Id extends string | number = string | number> {
  readonly #filters = new FilterSet<Id>();

  /**
   * The number of ids that have a filter.
   *
   * @example
   * matcher.add("cheap", "price < 20");
   * matcher.size; // 1
   */
  get size(): number {
    return this.#filters.size;
  }

  /**
   * Gives `id` a filter, in place of any that it had. With no filter, it matches every event.
   *
   * @throws {FilterError} if the filter is invalid. Nothing is changed then.
   * @example
   * matcher.add("cheap", "price < $limit", { limit: 20 });
   * matcher.add("acme", { symbol: ["ACME"] });
   */
  add(id: Id, filter?: FilterSource, params?: Params): void {
    if (typeof id !== "string" && !Number.isFinite(id)) {
      throw new TypeError("An id must be a string or a finite number");
    }
    this.#filters.add(id, compile(filter, params));
  }

  /**
   * Removes the filter of `id`, and returns whether it had one.
   *
   * @example
   * matcher.add("cheap", "price < 20");
   * matcher.remove("cheap"); // true
   */
  remove(id: Id): boolean {
    return this.#filters.remove(id);
  }

  /**
   * Returns the ids whose filters match a parsed JSON object: each once, in no particular order.
   *
   * @example
   * matcher.add("cheap", "price < 20");
   * matcher.match({ price: 12 }); // ["cheap"]
   */
  match(event: object): Id[] {
    return this.#filters.match(event);
  }
}

/**
 * Returns whether one filter matches one event. It parses the filter on each call, so use a
 * {@link Matcher} for many events.
 *
 * @throws {FilterError} if the filter is invalid.
 * @example
 * evaluate("price < $limit", { price: 12 }, { limit: 20 }); // true
 */
export function evaluate(filter: FilterSource, event: object, params?: Params): boolean {
  return matches(parse(filter, params), event);
}
