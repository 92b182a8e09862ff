/**
 * Guesses what share of events an outline lets through. A broker never sees the events that it is
 * spared, so it assumes that they fall where its filters' constants do, and that attributes are
 * independent. A wrong guess makes a summary wider than it had to be, and loses nothing.
 */

import { countBelow } from "../../../../../shared/covering/value-tests.ts";
import { compareScalars, type Scalar } from "../../../../../shared/filter/tree.ts";
import { endsOf } from "./extent.ts";
import type { Constraint, Outline } from "./outline.ts";

const SHARE_OF_CONDITION = 0.3;
/**
 * A range over all known constants still excludes some events, as most thresholds are seldom met.
 */
const SHARE_OF_WIDEST_RANGE = 0.5;
/** Where one broker's filters name many values, events have up to this many times more. */
const UNSEEN_VALUES = 8;

interface Distribution {
  readonly weights: ReadonlyMap<Scalar, number>;
  readonly total: number;
  readonly constants: readonly Scalar[];
  /** The share of the weight that lies below each constant, and then 1. */
  readonly below: readonly number[];
}

export class Shares {
  readonly #weights = new Map<string, Map<Scalar, number>>();
  readonly #distributions = new Map<string, Distribution>();

  /** Add all outlines before asking for any share. */
  add(outline: Outline, weight: number): void {
    for (const [name, { extent }] of outline.flatMap((box) => [...box])) {
      const weights = this.#weights.get(name) ?? new Map<Scalar, number>();
      this.#weights.set(name, weights);
      const constants = extent.kind === "values" ? extent.values : endsOf(extent);
      for (const constant of constants) {
        if (constant === undefined) continue;
        weights.set(constant, (weights.get(constant) ?? 0) + weight / constants.length);
      }
    }
  }

  ofOutline(outline: Outline): number {
    let sum = 0;
    for (const box of outline) {
      let product = 1;
      for (const [name, constraint] of box) product *= this.ofConstraint(name, constraint);
      sum += product;
    }
    return sum;
  }

  ofConstraint(name: string, { extent }: Constraint): number {
    const distribution = this.#distributions.get(name) ?? this.#distribute(name);
    if (extent.kind === "holds" || !distribution) return SHARE_OF_CONDITION;
    if (extent.kind !== "values") {
      return SHARE_OF_WIDEST_RANGE * shareBetween(distribution, extent.low, extent.high);
    }
    return shareOfValues(distribution, extent.values);
  }

  #distribute(name: string): Distribution | undefined {
    const weights = this.#weights.get(name);
    const distribution = weights && distribute(weights);
    if (distribution) this.#distributions.set(name, distribution);
    return distribution;
  }
}

function distribute(weights: ReadonlyMap<Scalar, number>): Distribution {
  const constants = [...weights.keys()].sort(compareScalars);
  let total = 0;
  const totals = [0];
  for (const constant of constants) {
    total += weights.get(constant) ?? 0;
    totals.push(total);
  }
  return { weights, total, constants, below: totals.map((sum) => sum / total) };
}

function shareOfValues({ weights, total }: Distribution, values: readonly Scalar[]): number {
  const unseen = Math.min(UNSEEN_VALUES, 1 + weights.size / UNSEEN_VALUES);
  let weight = 0;
  for (const value of values) weight += weights.get(value) ?? 0;
  return weight / total / unseen;
}

function shareBetween({ constants, below }: Distribution, low?: Scalar, high?: Scalar): number {
  const from = low === undefined ? 0 : countBelow(constants, low);
  const last = high === undefined ? constants.length : countBelow(constants, high);
  const to = high !== undefined && constants[last] === high ? last + 1 : last;
  return Math.max(0, (below[to] ?? 1) - (below[from] ?? 0));
}
