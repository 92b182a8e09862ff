/** Reads one attribute by itself. The index reads all of its attributes in one walk instead. */
import { EACH } from "../../filter/each.ts";
import { scopesOf } from "../../filter/scope.ts";
import { spend } from "../../filter/steps.ts";
import { any, field, type PathStep, TRUE } from "../../filter/tree.ts";
import { isObject, ownValue } from "../../json.ts";
import { type Attribute, applyView } from "./predicate.ts";

/** Every value that the attribute has in the event. */
export function valuesOf({ steps, isLeaf, view }: Attribute, event: unknown): unknown[] {
  const found = isLeaf ? leavesAt(steps, event) : collect(event, steps, 0, []);
  if (!view) return found;
  return found.flatMap((value) =>
    typeof value === "string" ? (applyView(view, value) ?? []) : [],
  );
}

function leavesAt(steps: readonly PathStep[], event: unknown): unknown[] {
  return scopesOf(any("leaf", field(steps), TRUE), { value: event }).map(({ value }) => value);
}

function collect(
  start: unknown,
  steps: readonly PathStep[],
  from: number,
  found: unknown[],
): unknown[] {
  let value = start;
  for (let i = from; i < steps.length; i++) {
    const step = steps[i] as PathStep;
    if (typeof step === "string") value = isObject(value) ? ownValue(value, step) : undefined;
    else if (step !== EACH) value = Array.isArray(value) ? value[step] : undefined;
    else if (Array.isArray(value)) {
      spend(value.length);
      for (const element of value) collect(element, steps, i + 1, found);
      return found;
    }
  }
  if (value !== undefined) found.push(value);
  return found;
}
