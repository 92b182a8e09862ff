/** Query parameters. Each schema both checks one and describes it in /openapi.json. */

import * as z from "zod/mini";
import { describeType, isObject, quote } from "../../shared/json.ts";
import { parseDuration } from "../../shared/protocol/duration.ts";
import { readTime } from "../../shared/protocol/time.ts";
import { Refusal } from "../../shared/refusal.ts";

export type QueryShape = Readonly<Record<string, z.ZodMiniType<unknown, string>>>;
export type Query<Shape extends QueryShape> = { [Name in keyof Shape]?: z.output<Shape[Name]> };

/** Refuses what it does not know, since a misspelt `filter` would otherwise give every event. */
export function readQuery(
  shape: QueryShape,
  given: Record<string, string[] | undefined>,
): Query<QueryShape> {
  const query: Record<string, unknown> = {};
  for (const [name, [text, second] = []] of Object.entries(given)) {
    if (name === "token") continue;
    const schema = Object.hasOwn(shape, name) ? shape[name] : undefined;
    if (!schema) {
      const known = Object.keys(shape).join(", ") || "none";
      throw new Refusal(
        "invalid_request",
        `${quote(name)} is no parameter here. This route takes ${known}`,
      );
    }
    if (second !== undefined) {
      const fix = name === "filter" ? ". Join the two with AND or OR" : "";
      throw new Refusal("invalid_request", `?${name}= is given twice${fix}`);
    }
    const result = schema.safeParse(text);
    const [issue] = result.error?.issues ?? [];
    if (issue)
      throw new Refusal(name === "filter" ? "invalid_filter" : "invalid_request", issue.message);
    query[name] = result.data;
  }
  return query;
}

/** Makes a schema from a function that reads the text. Its refusals must name the parameter. */
function parameter<T>(meta: object, read: (text: string) => T): z.ZodMiniType<T, string> {
  const reading = z.transform((input: string, context) => {
    try {
      return read(input);
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      context.issues.push({ code: "custom", input, message: error.message });
      return z.NEVER;
    }
  });
  return z.pipe(z.string().check(z.meta({ ...meta })), reading);
}

export function text(description: string): z.ZodMiniType<string, string> {
  return z.string().check(z.meta({ description }));
}

export function wholeNumber(
  name: string,
  description: string,
  minimum: number,
  maximum?: number,
): z.ZodMiniType<number, string> {
  return parameter<number>({ type: "integer", minimum, maximum, description }, (given) => {
    const value = /^\d+$/.test(given) ? Number(given) : Number.NaN;
    if (value >= minimum && value <= (maximum ?? Number.MAX_SAFE_INTEGER)) return value;
    const range = maximum === undefined ? `from ${minimum}` : `from ${minimum} to ${maximum}`;
    throw invalid(`${name}: ${quote(given)} is not a whole number ${range}`);
  });
}

export function flag(name: string, description: string): z.ZodMiniType<boolean, string> {
  return parameter<boolean>({ type: "boolean", description }, (given) => {
    if (given === "true" || given === "false") return given === "true";
    throw invalid(`${name}: ${quote(given)} is not true or false`);
  });
}

export function choice<Value extends string>(
  name: string,
  description: string,
  values: readonly Value[],
): z.ZodMiniType<Value, string> {
  return parameter<Value>({ enum: values, description }, (given) => {
    const value = values.find((one) => one === given);
    if (value !== undefined) return value;
    throw invalid(`${name}: ${quote(given)} is not ${values.join(" or ")}`);
  });
}

/** A parameter that is written as JSON. The route checks what it holds. */
export function json(name: string, description: string): z.ZodMiniType<unknown, string> {
  return parameter({ description }, (given) => parseJson(given, `${name} is not JSON`));
}

/** Paths between commas, or a JSON array of them, which also serves for a path that has a comma. */
export function paths(name: string, description: string): z.ZodMiniType<unknown, string> {
  return parameter({ description }, (given) =>
    /^\s*\[\s*["\]]/.test(given) ? parseJson(given, `${name} is not JSON`) : given.split(","),
  );
}

/** A parameter such as "90s", which is read as milliseconds. */
export function duration(name: string, description: string): z.ZodMiniType<number, string> {
  return parameter<number>({ description, examples: ["90s"] }, (given) => {
    const value = Math.ceil(parseDuration(given));
    if (value > 0) return value;
    throw invalid(`${name}: ${quote(given)} is not a duration such as "90s"`);
  });
}

const TIME_FORMS = "ISO 8601, epoch milliseconds, or a signed duration from now";

export const SELECTION_HELP = {
  after: "Only events with a higher seq",
  since: `Only events from this time on: ${TIME_FORMS}`,
  until: `Only events before this time: ${TIME_FORMS}`,
};

function time(name: "since" | "until"): z.ZodMiniType<number, string> {
  return parameter({ description: SELECTION_HELP[name] }, (given) =>
    // A plus that was not escaped arrives as a space.
    readTime(name, given.replace(/^ |(?<=:\d\d(?:\.\d+)?) /, "+"), Date.now()),
  );
}

function readFilter(given: string): unknown {
  const isPattern = given.trimStart().startsWith("{");
  return isPattern ? parseJson(given, "The filter starts with { but is not JSON") : given;
}

function readParams(given: string): object {
  const value = parseJson(given, "params is not JSON");
  if (isObject(value)) return value;
  throw invalid(`params is an object, not ${describeType(value)}`);
}

function parseJson(text: string, complaint: string): unknown {
  try {
    return JSON.parse(text);
  } catch (error) {
    throw invalid(`${complaint}: ${(error as Error).message}`);
  }
}

function invalid(message: string): Refusal {
  return new Refusal("invalid_request", message);
}

/** Which events are wanted, from history or on a socket. */
export const SELECTION = {
  filter: parameter(
    { description: "A filter. One that starts with { is a JSON pattern" },
    readFilter,
  ),
  params: parameter({ description: "The filter's parameters, as a JSON object" }, readParams),
  after: wholeNumber("after", SELECTION_HELP.after, 0),
  since: time("since"),
  until: time("until"),
};
