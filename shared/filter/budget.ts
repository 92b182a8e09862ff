import { LIMITS } from "../limits.ts";
import { FilterError } from "./error.ts";

const ALLOWANCES = {
  depth: [LIMITS.filterDepth, "levels of nesting"],
  conditions: [LIMITS.filterConditions, "conditions"],
  arithmetic: [LIMITS.filterArithmetic, "arithmetic operators"],
  members: [LIMITS.filterSetMembers, "set members"],
  parameterChars: [LIMITS.filterParameterChars, "characters of parameter values"],
  anySteps: [LIMITS.eventDepth, "steps in the paths of nested ANYs"],
  keyBytes: [LIMITS.filterBytes, "bytes"],
} as const;

type Resource = keyof typeof ALLOWANCES;

/** Counts what a filter uses while it is read, so that it is refused before the work is spent. */
export class Budget {
  readonly #spent = {
    depth: 0,
    conditions: 0,
    arithmetic: 0,
    members: 0,
    parameterChars: 0,
    anySteps: 0,
    keyBytes: 0,
  };
  readonly #enforced: boolean;

  constructor(enforced = true) {
    this.#enforced = enforced;
  }

  spend(resource: Resource, position?: number, amount = 1): void {
    this.#spent[resource] += amount;
    const allowance = ALLOWANCES[resource];
    if (this.#enforced && this.#spent[resource] > allowance[0]) {
      throw new FilterError(`A filter may have at most ${allowance.join(" ")}`, position);
    }
  }

  /** Refuses a path whose steps would nest too deep from here. */
  checkDepth(levels: number, position?: number): void {
    this.spend("depth", position, levels);
    this.#spent.depth -= levels;
  }

  /** Runs `read` one level deeper. */
  nested<T>(position: number | undefined, read: () => T): T {
    return this.holding("depth", position, 1, read);
  }

  /** Spends only for as long as `read` runs. */
  holding<T>(resource: Resource, position: number | undefined, amount: number, read: () => T): T {
    this.spend(resource, position, amount);
    const result = read();
    this.#spent[resource] -= amount;
    return result;
  }
}
