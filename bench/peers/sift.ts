import { createRequire } from "node:module";
import type { JsonObject } from "../../shared/json.ts";
import { type Engine, idOf } from "../matcher/measure/engine.ts";
import type { Predicate } from "../matcher/workloads/conjunction.ts";

type Test = (event: JsonObject) => boolean;

const BOUNDS = { "<": "$lt", ">": "$gt", ">=": "$gte" };

/** sift has no index: each query is compiled once, and all are tested in turn. */
export function siftEngine(): Engine {
  const sift: (query: unknown) => Test = createRequire(import.meta.url)("sift");
  const tests: Test[] = [];
  const ids: string[] = [];
  return {
    translate: ({ conjunctions }) =>
      conjunctions!.map((conjunction) =>
        Object.fromEntries(conjunction.map((predicate) => [predicate[0], conditionOf(predicate)])),
      ),
    add(query, position) {
      const id = idOf(position);
      tests.push(sift(query));
      ids.push(id);
      return id;
    },
    match: (event) => ids.filter((_, i) => tests[i]!(event)),
  };
}

function conditionOf([, operator, operand]: Predicate): unknown {
  switch (operator) {
    case "=":
      return operand;
    case "!=":
      // $ne alone would match an event that lacks the attribute.
      return { $exists: true, $ne: operand };
    case "IN":
      return { $in: operand };
    case "BETWEEN":
      return { $gte: operand[0], $lte: operand[1] };
    default:
      return { [BOUNDS[operator]]: operand };
  }
}
