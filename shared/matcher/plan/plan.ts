/** Decides how a filter is held: as conjunctions if it is small, or else as gates over such parts. */
import { type Filter, junction, type Quantifier } from "../../filter/tree.ts";
import { onElements } from "./elements.ts";
import { expand, impliedByXor } from "./expand.ts";
import { type Conjunction, isScanned } from "./predicate.ts";

export interface GatePlan {
  /** The gate is true if at least this many inputs are true, and `check` is too. */
  readonly need: number;
  readonly inputs: readonly Plan[];
  readonly check?: Filter;
}

export type Plan = { readonly conjunctions: readonly Conjunction[] } | GatePlan;

export function plan(filter: Filter): Plan {
  const conjunctions = expand(filter);
  if (conjunctions) return { conjunctions };
  if (filter.kind === "and") return planAll(filter.operands);
  if (filter.kind === "or") return { need: 1, inputs: filter.operands.map(plan) };
  if (filter.kind === "atLeast") return { need: filter.count, inputs: filter.operands.map(plan) };
  if (filter.kind === "any") {
    return { need: 1, inputs: [impliedByAny(filter, plan(filter.body))], check: filter };
  }
  const xor = filter.kind === "not" ? filter.operand : filter;
  if (xor.kind !== "xor") throw new Error(`A ${filter.kind} filter always expands`);
  return { need: 1, inputs: [plan(impliedByXor(xor.operands, xor !== filter))], check: filter };
}

/** The plain operands stay one conjunction, which is far more selective than any of them. */
function planAll(operands: readonly Filter[]): Plan {
  const plain = operands.filter((operand) => expand(operand)?.length === 1);
  const others = operands.filter((operand) => !plain.includes(operand));
  const inputs = (plain.length > 0 ? [junction("and", plain), ...others] : others).map(plan);
  return { need: inputs.length, inputs };
}

/** Moves the body's plan onto the array's elements. A different element may then meet each part. */
function impliedByAny(quantifier: Quantifier, body: Plan): Plan {
  if ("need" in body) {
    return { need: body.need, inputs: body.inputs.map((one) => impliedByAny(quantifier, one)) };
  }
  const conjunctions = body.conjunctions.map((inner) => {
    const outer = onElements(quantifier, inner);
    // The gate above checks the ANY. A part keeps its own check only if it must count as scanned.
    return isScanned(outer) ? outer : { predicates: outer.predicates, checks: [] };
  });
  return { conjunctions };
}

export function conjunctionsOf(planned: Plan): readonly Conjunction[] {
  return "conjunctions" in planned ? planned.conjunctions : planned.inputs.flatMap(conjunctionsOf);
}

/** A gate is scanned only if it could be true by scanned inputs alone. */
export function needsScan(planned: Plan): boolean {
  if ("conjunctions" in planned) return planned.conjunctions.some(isScanned);
  return planned.inputs.filter(needsScan).length >= planned.need;
}
