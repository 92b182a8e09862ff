/**
 * Reads an Amazon EventBridge event pattern into the filter tree, in two passes. The first flattens
 * it into tests on whole paths, so that dotted and nested keys are alike. The second gathers the
 * tests under each shared key, so that one array element must meet them all.
 */
import { describeType, isObject, type JsonObject, quote } from "../json.ts";
import { LIMITS } from "../limits.ts";
import type { Budget } from "./budget.ts";
import { FilterError } from "./error.ts";
import { adviceOnBareOperator, adviceOnOperator, adviceOnValue } from "./pattern-advice.ts";
import { LEAF, LEAF_IS_NULL, OPERATORS, onlyEntry } from "./pattern-operators.ts";
import { any, type Filter, field, isScalar, junction, not, type Scalar, TRUE } from "./tree.ts";

interface Test {
  readonly keys: readonly string[];
  /** A leaf at the path must meet one of these, or else be absent if that is allowed. */
  readonly options: readonly Filter[];
  readonly allowsAbsence: boolean;
}

type Clause = Test | { readonly alternatives: readonly (readonly Clause[])[] };

export function parsePattern(pattern: JsonObject, budget: Budget): Filter {
  const clauses = new Flattener(budget).flatten(pattern, []);
  return new Gatherer().gather(clauses, 0);
}

function refusal(keys: readonly string[], cause: string): FilterError {
  return new FilterError(`${cause} (at ${keys.length ? quote(keys.join(".")) : "the top level"})`);
}

/** `{"a": {"prefix": "x"}}` is an error as a nested key too, but that error's advice would mislead. */
function refuseBareOperator(value: JsonObject, keys: readonly string[]): void {
  for (const [key, argument] of Object.entries(value)) {
    const advice = adviceOnBareOperator(key, argument);
    if (!advice) continue;
    const cause = `Expected a list of values or an object, found ${describeType(argument)}`;
    throw refusal([...keys, key], cause + advice);
  }
}

class Flattener {
  readonly #budget: Budget;
  #combinations = 1;

  constructor(budget: Budget) {
    this.#budget = budget;
  }

  flatten(pattern: JsonObject, parent: readonly string[]): Clause[] {
    const entries = Object.entries(pattern);
    if (entries.length === 0) {
      throw refusal(parent, "An empty object is not a pattern. To match everything, leave it out");
    }
    const clauses = entries.flatMap(([key, value]): Clause[] => {
      if (key === "$or" && isAlternatives(value)) return [this.#alternatives(value, parent)];
      // The whole size is checked last, and by then each test would have copied a huge key.
      this.#budget.spend("keyBytes", undefined, key.length);
      const keys = [...parent, ...key.split(".")];
      this.#budget.checkDepth(keys.length);
      if (!isObject(value)) return [this.#test(value, keys)];
      refuseBareOperator(value, keys);
      return this.flatten(value, keys);
    });
    // As in AWS, a path that is given twice keeps its last test.
    const byPath = new Map(clauses.map((c) => ["keys" in c ? c.keys.join(".") : c, c] as const));
    return [...byPath.values()];
  }

  #alternatives(patterns: readonly JsonObject[], parent: readonly string[]): Clause {
    if (patterns.length < 2) throw refusal(parent, "$or needs at least two patterns");
    this.#combinations *= patterns.length;
    if (this.#combinations > LIMITS.orCombinations) {
      throw refusal(parent, `The $or lists give more than ${LIMITS.orCombinations} combinations`);
    }
    return { alternatives: patterns.map((pattern) => this.flatten(pattern, parent)) };
  }

  #test(list: unknown, keys: readonly string[]): Test {
    try {
      return { keys, ...this.#options(list) };
    } catch (error) {
      throw error instanceof FilterError ? refusal(keys, error.message) : error;
    }
  }

  #options(list: unknown): Omit<Test, "keys"> {
    if (!Array.isArray(list)) {
      const cause = `Expected a list of values or an object, found ${describeType(list)}`;
      throw new FilterError(cause + adviceOnValue(list));
    }
    if (list.length === 0) throw new FilterError("An empty list can match nothing");
    const values: Scalar[] = [];
    const options: Filter[] = [];
    let allowsAbsence = false;
    for (const item of list) {
      this.#budget.spend(isScalar(item) ? "members" : "conditions");
      if (isScalar(item)) values.push(item);
      else if (isAbsence(item)) allowsAbsence = true;
      else options.push(this.#option(item));
    }
    if (values.some((value) => typeof value === "number" && !Number.isFinite(value))) {
      throw new FilterError("Number too large");
    }
    if (values.length > 0) {
      this.#budget.spend("conditions");
      options.push({ kind: "in", subject: LEAF, values });
    }
    return { options, allowsAbsence };
  }

  #option(item: unknown): Filter {
    if (item === null) return LEAF_IS_NULL;
    if (!isObject(item)) throw new FilterError(`A list cannot hold ${describeType(item)}`);
    const [operator, argument] = onlyEntry(item);
    if (operator === "exists") {
      if (argument === true) return TRUE;
      throw new FilterError("exists takes true or false");
    }
    const compile = OPERATORS.get(operator);
    if (compile) return compile(argument, this.#budget);
    const known = ["exists", ...OPERATORS.keys()].join(", ");
    throw new FilterError(
      `Unknown operator ${quote(operator)}${adviceOnOperator(operator, argument)}. The operators are ${known}`,
    );
  }
}

function isAbsence(item: unknown): boolean {
  return isObject(item) && item.exists === false && onlyEntry(item)[0] === "exists";
}

/** Whether an `$or` holds patterns. If it holds values and operators, it is an ordinary key, as in AWS. */
function isAlternatives(value: unknown): value is JsonObject[] {
  const isOperator = (key: string): boolean => key === "exists" || OPERATORS.has(key);
  return (
    Array.isArray(value) && value.every((v) => isObject(v) && !Object.keys(v).some(isOperator))
  );
}

function testsOf(clause: Clause): Test[] {
  return "keys" in clause ? [clause] : clause.alternatives.flat().flatMap(testsOf);
}

class Gatherer {
  #tests = 0;

  /** All of `clauses` must hold, and their first `depth` keys have been entered already. */
  gather(clauses: readonly Clause[], depth: number): Filter {
    const groups = new Map<string | Clause, Clause[]>();
    const parents = clauses.map(
      (clause) => new Set(testsOf(clause).map((t) => parentOf(t, depth))),
    );
    for (const [i, clause] of clauses.entries()) {
      const [parent, ...others] = parents[i] ?? [];
      const isShared = (key: string | undefined): boolean =>
        key !== undefined && parents.some((keys, j) => j !== i && keys.has(key));
      if ("alternatives" in clause && others.length > 0 && [parent, ...others].some(isShared)) {
        const rest = clauses.filter((other) => other !== clause);
        const expanded = clause.alternatives.map((one) => this.gather([...rest, ...one], depth));
        return junction("or", expanded);
      }
      const group = parent !== undefined && others.length === 0 ? parent : clause;
      groups.set(group, [...(groups.get(group) ?? []), clause]);
    }
    const filters = [...groups].flatMap(([key, members]) => {
      // With nothing to pick an element by, "does not exist" speaks of all elements.
      const picksElement = members.flatMap(testsOf).some((test) => test.options.length > 0);
      if (typeof key === "string" && members.length > 1 && picksElement) {
        return any("branch", field([key]), this.gather(members, depth + 1));
      }
      return members.map((member) => this.#alone(member, depth));
    });
    return junction("and", filters);
  }

  #alone(clause: Clause, depth: number): Filter {
    if ("alternatives" in clause) {
      const alternatives = clause.alternatives.map((one) => this.gather(one, depth));
      return junction("or", alternatives);
    }
    this.#tests += Math.max(1, JSON.stringify(clause.options).length >> 8);
    if (this.#tests > LIMITS.patternTests) {
      throw refusal(
        clause.keys,
        `The pattern is too complex: it expands to more than ${LIMITS.patternTests} tests. Move each $or under the key that it tests`,
      );
    }
    const subject = field(clause.keys.slice(depth));
    const present = any("leaf", subject, junction("or", clause.options));
    return clause.allowsAbsence
      ? junction("or", [present, not(any("leaf", subject, TRUE))])
      : present;
  }
}

/** The next key on the way to a test's leaf, unless that is the leaf itself. */
function parentOf({ keys }: Test, depth: number): string | undefined {
  return depth < keys.length - 1 ? keys[depth] : undefined;
}
