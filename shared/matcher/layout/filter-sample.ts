import type { Scalar } from "../../filter/tree.ts";
import type { Attributes } from "../store/attributes.ts";
import { type Disjunction, isAccessTerm } from "../store/terms.ts";

/** With fewer predicates than this, it is cheaper to test them all than to keep a PS-Tree. */
export const USES_FOR_TREE = 64;

const POINTS_PER_ATTRIBUTE = 512;
const DEFAULT_POINT_CHANCE = 1 / 32;

/**
 * The bounds and values in a sample of the filters. They stand in for events until some are
 * sampled.
 */
export class FilterSample {
  readonly #bounds = new Map<number, Scalar[]>();
  readonly #points = new Map<number, number[]>();
  readonly #pointChances = new Map<number, number>();

  add(terms: Disjunction, attributes: Attributes): void {
    for (const conjunction of terms) {
      for (const term of conjunction) {
        if (!isAccessTerm(term) || attributes.uses(term.attribute) < USES_FOR_TREE) continue;
        if (term.kind === "range") {
          const bounds = listFor(this.#bounds, term.attribute);
          for (const bound of [term.interval.low, term.interval.high]) {
            if (typeof bound === "string" || Number.isFinite(bound)) bounds.push(bound!);
          }
        } else if (term.kind === "oneOf") {
          const points = listFor(this.#points, term.attribute);
          if (points.length < POINTS_PER_ATTRIBUTE) points.push(...term.tokens.slice(0, 4));
        }
      }
    }
  }

  /** Returns at most `count` bounds of the attribute's ranges, and then forgets them all. */
  takeBounds(attribute: number, count: number): Scalar[] {
    const bounds = this.#bounds.get(attribute) ?? [];
    this.#bounds.delete(attribute);
    // An odd stride takes lower and upper bounds alike.
    const stride = Math.ceil(bounds.length / count) | 1;
    return bounds.filter((_, i) => i % stride === 0);
  }

  /** How often two filters ask for the same value, which is a guess at how often an event has it. */
  pointChance(attribute: number): number {
    const known = this.#pointChances.get(attribute);
    if (known !== undefined) return known;
    const points = this.#points.get(attribute);
    if (!points) return DEFAULT_POINT_CHANCE;
    const counts = new Map<number, number>();
    let equalPairs = 0;
    for (const token of points) {
      const earlier = counts.get(token) ?? 0;
      equalPairs += earlier;
      counts.set(token, earlier + 1);
    }
    const pairs = (points.length * (points.length - 1)) / 2;
    const chance = (equalPairs + 1) / (pairs + 1 / DEFAULT_POINT_CHANCE);
    this.#pointChances.set(attribute, chance);
    this.#points.delete(attribute);
    return chance;
  }
}

function listFor<T>(lists: Map<number, T[]>, attribute: number): T[] {
  if (!lists.has(attribute)) lists.set(attribute, []);
  return lists.get(attribute)!;
}
