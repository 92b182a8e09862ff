import { matchesWithin } from "../../filter/evaluate.ts";
import { print } from "../../filter/print.ts";
import type { StepBudget } from "../../filter/steps.ts";
import type { Filter } from "../../filter/tree.ts";
import { Interner } from "../flat/interner.ts";

/** The conditions left to the reference evaluator. Equal ones are shared, and run once an event. */
export class Checks {
  readonly #texts = new Interner<string>();
  readonly #filters: (Filter | undefined)[] = [];
  readonly #results = new Map<number, boolean>();

  get size(): number {
    return this.#texts.size;
  }

  acquire(filter: Filter): number {
    const id = this.#texts.acquire(print(filter));
    this.#filters[id] ??= filter;
    return id;
  }

  release(id: number): void {
    if (this.#texts.release(id)) this.#filters[id] = undefined;
  }

  /** Returns undefined if the budget runs out before the check is decided. */
  holds(id: number, event: unknown, budget: StepBudget | undefined): boolean | undefined {
    let result = this.#results.get(id);
    if (result === undefined) {
      result = matchesWithin(this.#filters[id]!, event, budget);
      if (result !== undefined) this.#results.set(id, result);
    }
    return result;
  }

  forgetEvent(): void {
    if (this.#results.size > 0) this.#results.clear();
  }
}
