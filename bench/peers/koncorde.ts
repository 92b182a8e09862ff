import { createRequire } from "node:module";
import type { JsonObject } from "../../shared/json.ts";
import type { Engine } from "../matcher/measure/engine.ts";
import type { Predicate } from "../matcher/workloads/conjunction.ts";

/** Declared here, so that checking types does not need the peers installed. */
interface Koncorde {
  register(filter: unknown): string;
  test(event: JsonObject): string[];
}

const BOUNDS = { "<": "lt", ">": "gt", ">=": "gte" };

/** Koncorde answers with ids of its own. Mapping those back to subscribers is not charged to it. */
export function koncordeEngine(): Engine {
  const koncorde: Koncorde = new (createRequire(import.meta.url)("koncorde").Koncorde)();
  return {
    translate: ({ conjunctions }) =>
      conjunctions!.map((conjunction) => {
        const clauses = conjunction.flatMap(clausesOf);
        return clauses.length === 1 ? clauses[0]! : { and: clauses };
      }),
    add: (filter) => koncorde.register(filter),
    match: (event) => koncorde.test(event),
  };
}

function clausesOf([attribute, operator, operand]: Predicate): JsonObject[] {
  switch (operator) {
    case "=":
      return [{ equals: { [attribute]: operand } }];
    case "!=":
      // Its negation alone would match an event that lacks the attribute.
      return [{ exists: attribute }, { not: { equals: { [attribute]: operand } } }];
    case "IN":
      // Its `in` takes only strings, and is short for this `or`.
      return operand.every((value) => typeof value === "string")
        ? [{ in: { [attribute]: [...operand] } }]
        : [{ or: operand.map((value) => ({ equals: { [attribute]: value } })) }];
    case "BETWEEN":
      return [{ range: { [attribute]: { gte: operand[0], lte: operand[1] } } }];
    default:
      return [{ range: { [attribute]: { [BOUNDS[operator]]: operand } } }];
  }
}
