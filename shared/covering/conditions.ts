/** Covering between two filters that are not taken apart any further. */
import type { Filter, FilterOf } from "../filter/tree.ts";
import { areaCovers, isArea, rangesAround } from "./areas.ts";
import { isSame, isSameOperand } from "./same.ts";
import {
  asValueTest,
  type Bound,
  boundOf,
  listedValues,
  passes,
  prefixOf,
  type ValueTest,
} from "./value-tests.ts";

export function conditionCovers(wide: Filter, narrow: Filter): boolean {
  const outer = asValueTest(wide);
  const inner = asValueTest(narrow);
  if (outer && inner) {
    if (!isSameOperand(outer.condition.subject, inner.condition.subject)) return false;
    return testCovers(outer, inner) || isSame(wide, narrow);
  }
  if (isSame(wide, narrow)) return true;
  if (!isArea(narrow)) return false;
  if (isArea(wide)) return areaCovers(wide, narrow);
  return outer !== undefined && rangesAround(narrow).some((edge) => conditionCovers(wide, edge));
}

function testCovers(wide: ValueTest, narrow: ValueTest): boolean {
  const allowed = listedValues(narrow, false);
  if (allowed) return allowed.every((value) => passes(wide, value));
  const type = typeNeededBy(narrow);
  if (!type) return false;
  const excluded = listedValues(wide, true);
  if (excluded) return !excluded.some((value) => passes(narrow, value));
  const bound = boundOf(wide);
  if (bound) return boundCovers(bound, narrow);

  const { condition: outer } = wide;
  const { condition: inner } = narrow;
  if (wide.isNegated) return outer.kind === "is" && outer.type === "null";
  if (outer.kind === "exists") return true;
  if (outer.kind === "is") return outer.type === type;
  if (narrow.isNegated) return false;
  if (outer.kind === "cidr" && inner.kind === "cidr") {
    return outer.network.first <= inner.network.first && outer.network.last >= inner.network.last;
  }
  return outer.kind === "like" && inner.kind === "like" && globCovers(outer, inner);
}

/** The type that a value needs to pass the test, or undefined if a non-scalar can pass. */
export function typeNeededBy(test: ValueTest): string | undefined {
  const { condition, isNegated } = test;
  if (condition.kind === "exists") return undefined;
  if (condition.kind === "is") {
    return isNegated || condition.type === "null" ? undefined : condition.type;
  }
  if (condition.kind === "like" || condition.kind === "cidr") return "string";
  const bound = boundOf(test);
  return bound ? typeof bound.value : "scalar";
}

function boundCovers({ side, value, isOpen }: Bound, narrow: ValueTest): boolean {
  const prefix = prefixOf(narrow);
  if (prefix !== undefined && typeof value === "string") {
    if (side === "high") return value > prefix && !value.startsWith(prefix);
    return isOpen ? value < prefix : value <= prefix;
  }
  const inner = boundOf(narrow);
  if (inner?.side !== side || typeof inner.value !== typeof value) return false;
  if (inner.value === value) return inner.isOpen || !isOpen;
  return side === "low" ? value < inner.value : value > inner.value;
}

/** Only STARTS WITH, ENDS WITH and CONTAINS are known to cover other LIKE patterns. */
function globCovers(wide: FilterOf<"like">, narrow: FilterOf<"like">): boolean {
  const { glob, ignoreCase } = wide;
  if (ignoreCase !== narrow.ignoreCase || glob.some((segment) => segment.length > 1)) return false;
  const [first = "", second = "", third] = glob.flat();
  const runs = narrow.glob.flat();
  if (glob.length === 2 && second === "") return runs[0]?.startsWith(first) ?? false;
  if (glob.length === 2 && first === "") return runs.at(-1)?.endsWith(second) ?? false;
  const isInfix = glob.length === 3 && first === "" && third === "";
  return isInfix && runs.some((run) => run.includes(second));
}
