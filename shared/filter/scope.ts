/** Finds the values that a filter's paths lead to. */

import { isObject, type JsonObject, ownValue } from "../json.ts";
import { spend } from "./steps.ts";
import type { Field, PathStep, Quantifier } from "./tree.ts";

/** An object whose keys that start with `prefix` count as nested keys. */
type DottedKeys = readonly [holder: unknown, prefix: string];

export interface Scope {
  readonly value: unknown;
  readonly outer?: Scope;
  /** Inside ANY BRANCH a: the enclosing objects, whose `"a.b"` keys belong to this branch too. */
  readonly dotted?: readonly DottedKeys[];
}

/** The value at a path, or undefined if the event has none. */
export function read({ scope: levels, steps }: Field, scope: Scope): unknown {
  let start = scope;
  for (let i = 0; i < levels && start.outer; i++) start = start.outer;
  let { value } = start;
  for (const step of steps) {
    if (typeof step === "number") value = Array.isArray(value) ? value[step] : undefined;
    else value = isObject(value) ? ownValue(value, step) : undefined;
  }
  return value;
}

/** One scope for each value that the quantifier ranges over. */
export function scopesOf({ over, subject }: Quantifier, outer: Scope): Scope[] {
  if (over === "element") {
    const found = read(subject, outer);
    const elements: unknown[] = Array.isArray(found) ? found : found === undefined ? [] : [found];
    spend(elements.length);
    return elements.map((value) => ({ value, outer }));
  }
  const sources: DottedKeys[] = [[outer.value, ""], ...(outer.dotted ?? [])];
  const found: unknown[] = [];
  for (const [holder, prefix] of sources) collect(holder, prefix, subject.steps, 0, found);
  if (over === "leaf") return found.filter((v) => !isObject(v)).map((value) => ({ value, outer }));
  const dotted = sources.map(
    ([holder, prefix]): DottedKeys => [holder, `${prefix}${subject.steps[0]}.`],
  );
  const branches: (JsonObject | undefined)[] = found.filter(isObject);
  // A missing branch still gets one turn, for its dotted keys and for tests of absence.
  return (branches.length > 0 ? branches : [undefined]).map((value) => ({ value, outer, dotted }));
}

/** Follows `keys` through arrays at any depth, and through keys that join several with dots. */
function collect(
  value: unknown,
  prefix: string,
  keys: readonly PathStep[],
  from: number,
  found: unknown[],
): void {
  spend(1);
  if (Array.isArray(value)) {
    for (const element of value) collect(element, prefix, keys, from, found);
  } else if (from === keys.length) {
    if (value !== undefined) found.push(value);
  } else if (isObject(value)) {
    let name = prefix;
    for (let i = from; i < keys.length; i++) {
      name = i === from ? name + keys[i] : `${name}.${keys[i]}`;
      collect(ownValue(value, name), "", keys, i + 1, found);
    }
  }
}
