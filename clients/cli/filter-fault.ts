import { FilterError } from "../../shared/filter/error.ts";
import { isObject } from "../../shared/json.ts";
import { InvalidFilterError } from "../sdk/index.ts";
import { Failure } from "./failure.ts";
import { caretLines } from "./output/caret.ts";

/** How a message starts if the fault is in an aggregate or a pattern: `pattern.all.1.filter: `. */
const PART = /^(?:aggregate|pattern)(?:\.(?:"(?:[^"\\]|\\.)*"|\w+))+(?=: )/;
const STEP = /"(?:[^"\\]|\\.)*"|\w+/g;

/** Makes an error in one of the request's filters show its place. Others pass as they are. */
export function withCaret(error: unknown, request: object): unknown {
  if (!(error instanceof FilterError || error instanceof InvalidFilterError)) return error;
  const { message, position } = error;
  const steps = PART.exec(message)?.[0].match(STEP) ?? ["filter"];
  const text = steps.reduce(member, request);
  const canPoint = typeof text === "string" && position !== undefined;
  return Failure.usage(message, ...(canPoint ? caretLines(text, position) : []));
}

function member(value: unknown, step: string): unknown {
  if (Array.isArray(value)) return value[Number(step)];
  return isObject(value) ? value[step.startsWith('"') ? JSON.parse(step) : step] : undefined;
}
