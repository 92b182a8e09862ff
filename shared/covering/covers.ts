/**
 * Whether one filter is true of every event that another is true of. The proof follows the shape of
 * the two trees down to pairs of conditions, so it may miss a covering, and never invents one.
 *
 * Only "is true" is carried through AND, OR, AT_LEAST and ANY, which are all monotone in it. NOT and
 * XOR are never opened, because false and unknown differ there. At most MAX_STEPS pairs are tried.
 */
import { compare, type Filter, literal } from "../filter/tree.ts";
import { conditionCovers } from "./conditions.ts";
import { isSame } from "./same.ts";

const MAX_STEPS = 10_000;

/** Both filters are in normal form. */
export function covers(wide: Filter, narrow: Filter): boolean {
  return prove(wide, narrow, { steps: MAX_STEPS });
}

function prove(wide: Filter, narrow: Filter, budget: { steps: number }): boolean {
  if (budget.steps-- <= 0) return false;
  if (wide.kind === "constant" && wide.value) return true;
  if (narrow.kind === "constant") return !narrow.value;
  const isCovered = (part: Filter): boolean => prove(wide, part, budget);
  const isCovering = (part: Filter): boolean => prove(part, narrow, budget);

  // These steps are exact, so they come before the ones that must choose an operand.
  if (narrow.kind === "or") return narrow.operands.every(isCovered);
  if (wide.kind === "and") return wide.operands.every(isCovering);
  if (wide.kind === "or" && narrow.kind === "in") {
    return narrow.values.every((value) => isCovered(compare(narrow.subject, "=", literal(value))));
  }

  if (wide.kind === "or" && wide.operands.some(isCovering)) return true;
  if (wide.kind === "atLeast" && wide.operands.filter(isCovering).length >= wide.count) return true;
  if (narrow.kind === "and") return narrow.operands.some(isCovered);
  if (narrow.kind === "atLeast") {
    const isFewerOfSame = wide.kind === "atLeast" && wide.count <= narrow.count;
    if (isFewerOfSame && isSame(wide.operands, narrow.operands)) return true;
    return narrow.operands.filter((part) => !isCovered(part)).length < narrow.count;
  }
  if (wide.kind === "any" && narrow.kind === "any") {
    const isSameRange = wide.over === narrow.over && isSame(wide.subject, narrow.subject);
    return isSameRange && prove(wide.body, narrow.body, budget);
  }
  return conditionCovers(wide, narrow);
}
