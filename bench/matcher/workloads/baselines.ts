/** Pairs generated filters with the fastest baseline that can express them. */
import { parse } from "../../../shared/filter/compile.ts";
import { matches } from "../../../shared/filter/evaluate.ts";
import type { JsonObject } from "../../../shared/json.ts";
import { type Conjunction, conjunctionText, type Predicate, type Value } from "./conjunction.ts";
import { type Source, throughJson, type Workload } from "./workload.ts";

type Test = (value: unknown, operand: Predicate[2]) => boolean;

/** Generated events give numbers to the attributes that filters order, so no type is checked. */
const OPERATORS = {
  BETWEEN: (value: number, bounds: [number, number]) => bounds[0] <= value && value <= bounds[1],
  IN: (value: Value, members: Value[]) => members.includes(value),
  "=": (value: Value, wanted: Value) => value === wanted,
  "!=": (value: Value, unwanted: Value) => value !== unwanted,
  ">": (value: number, bound: number) => value > bound,
  ">=": (value: number, bound: number) => value >= bound,
  "<": (value: number, bound: number) => value < bound,
} satisfies Record<Predicate[1], unknown>;

/** The scan: structured conjunctions, each left at its first false predicate. */
export function withScan(conjunctions: Conjunction[], events: JsonObject[]): Workload {
  return {
    sources: throughJson(conjunctions.map(conjunctionText)),
    conjunctions,
    events: events.map(throughJson),
    baseline: { name: "scan", match: (event) => matchingPositions(conjunctions, allHold, event) },
  };
}

/** The reference evaluator over trees parsed beforehand. It is slower than the scan. */
export function withEvaluatorLoop(sources: Source[], events: JsonObject[]): Workload {
  const trees = sources.map((source) => parse(source));
  return {
    sources: throughJson(sources),
    events: events.map(throughJson),
    baseline: {
      name: "evaluator loop",
      match: (event) => matchingPositions(trees, matches, event),
    },
  };
}

function matchingPositions<Filter>(
  filters: readonly Filter[],
  test: (filter: Filter, event: JsonObject) => boolean,
  event: JsonObject,
): number[] {
  const positions: number[] = [];
  for (let i = 0; i < filters.length; i++) if (test(filters[i]!, event)) positions.push(i);
  return positions;
}

function allHold(conjunction: Conjunction, event: JsonObject): boolean {
  return conjunction.every(([attribute, operator, operand]) => {
    const value = event[attribute];
    return value !== undefined && (OPERATORS[operator] as Test)(value, operand);
  });
}
