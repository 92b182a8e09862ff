/**
 * Splits each step of an event pattern into the conditions on its own event and those on earlier
 * events.
 */

import { costOfEvaluating } from "../access/cost.ts";
import { parse } from "../filter/compile.ts";
import { inPart } from "../filter/error.ts";
import { operandValue, truthOf } from "../filter/evaluate.ts";
import { normalize } from "../filter/normalize.ts";
import type { Scope } from "../filter/scope.ts";
import {
  EARLIER,
  type Field,
  type Filter,
  fieldsIn,
  fieldsOf,
  isScalar,
  junction,
  type Operand,
  TRUE,
} from "../filter/tree.ts";
import { keyText } from "./keys.ts";
import type { OperatorEvent } from "./operator.ts";
import type { StepRequest } from "./requests.ts";

/** `user = $fail.user`: an equality between this step's event and one earlier step's. */
interface Link {
  readonly own: Operand;
  readonly other: Operand;
  readonly step: number;
}

export interface PatternStep {
  readonly name: string;
  /**
   * A filter that is true of every event that could fit the step. It is what is indexed and routed.
   */
  readonly ownFilter: Filter;
  /** The conditions that refer to earlier steps, and those steps. */
  readonly joinFilter: Filter;
  readonly refersTo: readonly number[];
  readonly links: readonly Link[];
  /** Whether an event with the right key always fits. */
  readonly isSettledByKey: boolean;
  /** The cost of testing `ownFilter`, and of one try of `joinFilter`. */
  readonly cost: number;
  readonly tryCost: number;
}

/** The event of each step, or undefined for a step that has none yet. */
export type BoundEvents = readonly (OperatorEvent | undefined)[];

export function readSteps(
  part: string,
  requests: readonly StepRequest[],
  params: unknown,
): PatternStep[] {
  const names = requests.map(({ as }) => as);
  return requests.map(({ as: name, filter: source }, i) => {
    const filter = normalize(
      inPart(`${part}.${i}.filter`, () => parse(source, params, names.slice(0, i))),
    );
    const parts = (filter.kind === "and" ? filter.operands : [filter]).filter(refersBack);
    const ownFilter = normalize(relaxed(filter));
    const joinFilter = junction("and", parts);
    const links = parts.flatMap(asLink);
    return {
      name,
      ownFilter,
      joinFilter,
      refersTo: stepsIn(fieldsIn(joinFilter)),
      links,
      isSettledByKey: links.length === parts.length,
      cost: costOfEvaluating(ownFilter),
      tryCost: 1 + costOfEvaluating(joinFilter),
    };
  });
}

/** The scope in which a step's conditions are evaluated. */
export function scopeOf(event: OperatorEvent | undefined, bound: BoundEvents): Scope {
  return { value: event?.value, outer: { value: bound.map((one) => one?.value) } };
}

export function fitsWith(
  { joinFilter }: PatternStep,
  event: OperatorEvent | undefined,
  bound: BoundEvents,
): boolean {
  return truthOf(joinFilter, scopeOf(event, bound)) === true;
}

/** Returns a key that is the same for equal values, or undefined if a value is not a scalar. */
export function keyOf(operands: readonly Operand[], scope: Scope): string | undefined {
  const values = operands.map((operand) => operandValue(operand, scope));
  return values.every(isScalar) ? keyText(values) : undefined;
}

/** The estimated memory of an event, including its parsed value. */
export function bytesOf({ text }: OperatorEvent): number {
  return 150 + 5 * text.length;
}

export type SavedEvent = [seq: number, time: number, text: string];
export const saveEvent = ({ seq, time, text }: OperatorEvent): SavedEvent => [seq, time, text];
export const restoreEvent = ([seq, time, text]: SavedEvent): OperatorEvent => ({
  seq,
  time,
  text,
  value: JSON.parse(text),
});

const isReference = ({ scope }: Field): boolean => scope >= EARLIER;
const refersBack = (filter: Filter): boolean => fieldsIn(filter).some(isReference);

function stepsIn(fields: readonly Field[]): number[] {
  return [...new Set(fields.filter(isReference).map(({ steps }) => Number(steps[0])))];
}

/**
 * Replaces each condition that refers to an earlier step with TRUE. A NOT or XOR is replaced whole,
 * since replacing a part could narrow it.
 */
function relaxed(filter: Filter): Filter {
  if (!refersBack(filter)) return filter;
  if (filter.kind === "any") return { ...filter, body: relaxed(filter.body) };
  const isMonotone = filter.kind === "and" || filter.kind === "or" || filter.kind === "atLeast";
  return isMonotone ? { ...filter, operands: filter.operands.map(relaxed) } : TRUE;
}

function asLink(filter: Filter): Link[] {
  if (filter.kind !== "compare" || filter.comparator !== "=") return [];
  const { subject: a, other: b } = filter;
  const [own, other] = fieldsOf(a).some(isReference) ? [b, a] : [a, b];
  const [step, second] = stepsIn(fieldsOf(other));
  const areApart = !fieldsOf(own).some(isReference) && fieldsOf(other).every(isReference);
  return areApart && step !== undefined && second === undefined ? [{ own, other, step }] : [];
}
