/**
 * Turns a caller's options into JSON values. What JSON would drop or change is refused with its
 * path, because a request that loses part of its filter gets more events than it asked for.
 */
import { isObject } from "../../../shared/json.ts";
import { errorFor, SluiceError } from "../errors.ts";
import { type Bindings, FilterTemplate } from "../filter.ts";
import {
  describe,
  hidesNothing,
  inheritedKeys,
  isBoxed,
  stringifyWithPaths,
  tagOf,
} from "./values.ts";

/** Matches the paths inside a filter. The capture is empty for the filter itself. */
const IN_FILTER = /^(?:filter|aggregate\.having|pattern\.\w+\[\d+\]\.filter)\b(.*)/s;
/** Matches the paths of options and params, for which `undefined` means "not given". */
const OPTION =
  /^((params|retention|brokers|scaling|aggregate(\.window)?|pattern(\.\w+\[\d+\])?)\.)?\w+$/;

/**
 * A filter, a function or a promise in place of the options would read as no options at all.
 * `false` is meant to, as in `isUrgent && { ttl }`.
 */
export function requireOptions(method: string, options: unknown): void {
  if (options === false || tagOf(options) === "Object") return;
  const message = `${method} takes an object of options, not ${describe(options)}`;
  throw errorFor("invalid_request", message);
}

/** Ignoring a misspelt `filter` would give every event. */
export function refuseUnknown(method: string, options: object, known: readonly string[]): void {
  const unknown = Object.keys(options).find((name) => !known.includes(name));
  if (unknown === undefined) return;
  throw errorFor("invalid_request", `${method} has no option ${unknown}`);
}

/** Reads inherited options too, which a spread would leave out. */
export function pick<Options, Name extends keyof Options>(
  options: Options,
  names: readonly Name[],
): Pick<Options, Name> {
  return Object.fromEntries(names.map((name) => [name, options[name]])) as Pick<Options, Name>;
}

/** What is left of options once they are JSON. */
type Encoded<Options> = { [Name in keyof Options]: Exclude<Options[Name], Date | FilterTemplate> };

/**
 * Returns a copy, so the caller may go on to change the original. Templates' values join `params`.
 * An undefined param is left out if no filter can use it. In an update, the current filter can.
 */
export function encodeRequest<Options extends object>(
  options: Options,
  isUpdate = false,
): Encoded<Options> & { params: Bindings } {
  const { filter, params: given, ...rest }: { filter?: unknown; params?: unknown } = options;
  const { params } = copy({ params: given || {} }, {});
  if (!isObject(params)) {
    throw errorFor("invalid_request", `params is ${describe(params)}, not an object`);
  }
  // The filter is bound first, so that its text is the same as `String(template)`.
  const request = copy({ filter, ...rest }, params);
  for (const [name, value] of Object.entries(given ?? {})) {
    if (value !== undefined) continue;
    const used: string[] = JSON.stringify(request).match(/\$\w+/g) ?? [];
    if (used.includes(`$${name}`) || (isUpdate && filter === undefined)) {
      throw notJson("invalid_request", `params.${name} is undefined`);
    }
  }
  // Templates' lists are copied too.
  return { ...request, ...copy({ params }, {}) } as Encoded<Options> & { params: Bindings };
}

/** The text of a request that has no filter of its own, such as a change of settings. */
export function encodeJson(body: object): string {
  return JSON.stringify(copy(body, {}));
}

function notJson(code: "invalid_filter" | "invalid_request", cause: string): SluiceError {
  return errorFor(code, `${cause}, which JSON cannot carry`);
}

function copy(request: object, params: Bindings): Record<string, unknown> {
  const check = (value: unknown, path: string, original: unknown): unknown => {
    const [inFilter, below] = IN_FILTER.exec(path) ?? [];
    if (value instanceof FilterTemplate && below === "") return FilterTemplate.bind(value, params);
    if (original === undefined && OPTION.test(path)) return undefined;
    const problem = problemWith(value, original);
    if (!problem) return value;
    const code = inFilter ? "invalid_filter" : "invalid_request";
    throw notJson(code, `${path || "The options object"} ${problem}`);
  };
  try {
    return JSON.parse(stringifyWithPaths(request, check));
  } catch (cause) {
    if (cause instanceof SluiceError) throw cause;
    throw errorFor("invalid_request", `The options are not JSON: ${cause}`, { cause });
  }
}

function problemWith(value: unknown, original: unknown): string | undefined {
  // An invalid date's `toJSON` gives null.
  if (value === null) {
    return original === null ? undefined : `is ${describe(original)} with no value`;
  }
  if (typeof value === "string" || typeof value === "boolean") return undefined;
  if (Number.isFinite(value) || Array.isArray(value)) return undefined;
  if (typeof value !== "object") return `is ${describe(value)}`;
  if (isBoxed(value)) return problemWith(value.valueOf(), original);
  if (tagOf(value) !== "Object") return `is ${describe(value)}`;
  const [inherited] = inheritedKeys(value).filter((key) => !Object.hasOwn(value, key));
  if (inherited) return `inherits ${inherited}`;
  const [symbol] = Object.getOwnPropertySymbols({ ...value });
  if (symbol) return `has the key ${String(symbol)}`;
  return hidesNothing(value) || Object.keys(value).length > 0 ? undefined : `is ${describe(value)}`;
}
