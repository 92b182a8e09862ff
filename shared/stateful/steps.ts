/** A pattern's step, taken apart into what one event can settle and what needs the earlier ones. */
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
import type { Observed } from "./operator.ts";
import type { StepRequest } from "./requests.ts";

/** `user = $fail.user`: an equality between this step's event and one earlier step's. */
interface Link {
  readonly own: Operand;
  readonly other: Operand;
  readonly step: number;
}

export interface PatternStep {
  readonly name: string;
  /** True of every event that could fit. This is what is indexed and routed. */
  readonly alone: Filter;
  /** The conditions that refer to earlier steps, and those steps. */
  readonly joined: Filter;
  readonly refersTo: readonly number[];
  readonly links: readonly Link[];
  /** Whether an event with the right key always fits. */
  readonly isSettledByKey: boolean;
  /** Of testing `alone`, and of one try of `joined`. */
  readonly cost: number;
  readonly tryCost: number;
}

/** By step. A step that has no event yet has a hole. */
export type BoundEvents = readonly (Observed | undefined)[];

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
    const alone = normalize(relaxed(filter));
    const joined = junction("and", parts);
    const links = parts.flatMap(asLink);
    return {
      name,
      alone,
      joined,
      refersTo: stepsIn(fieldsIn(joined)),
      links,
      isSettledByKey: links.length === parts.length,
      cost: costOfEvaluating(alone),
      tryCost: 1 + costOfEvaluating(joined),
    };
  });
}

/** Where a step's conditions are evaluated. */
export function scopeOf(event: Observed | undefined, bound: BoundEvents): Scope {
  return { value: event?.value, outer: { value: bound.map((one) => one?.value) } };
}

export function fitsWith(
  { joined }: PatternStep,
  event: Observed | undefined,
  bound: BoundEvents,
): boolean {
  return truthOf(joined, scopeOf(event, bound)) === true;
}

/** The same for equal values. Undefined if one can equal nothing. */
export function keyOf(operands: readonly Operand[], scope: Scope): string | undefined {
  const values = operands.map((operand) => operandValue(operand, scope));
  return values.every(isScalar) ? JSON.stringify(values) : undefined;
}

/** With its parsed value. */
export function bytesOf({ text }: Observed): number {
  return 150 + 5 * text.length;
}

export type SavedEvent = [seq: number, time: number, text: string];
export const saveEvent = ({ seq, time, text }: Observed): SavedEvent => [seq, time, text];
export const restoreEvent = ([seq, time, text]: SavedEvent): Observed => ({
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

/** Takes each reference's condition for true. NOT and XOR are not opened, since that would narrow them. */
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
