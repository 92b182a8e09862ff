/** Turns a hook's options into text, so that two renders can be compared by what they ask for. */
import { encodeRequest, requireOptions } from "../sdk/json/requests.ts";

export interface Request {
  /** The options that a running subscription cannot change, as JSON. */
  readonly fixed: string;
  /** The filter and its params as JSON, or why the options cannot be sent. */
  readonly movable: string | Error;
}

export function requestOf(hook: string, options: object): Request {
  try {
    requireOptions(hook, options);
    const { filter, params, ...rest } = encodeRequest<Record<string, unknown>>({ ...options });
    // An update with no filter would keep the old one.
    const movable = { filter: filter ?? "TRUE", params };
    // The service cannot update an aggregate or a pattern.
    const fixed = rest.aggregate || rest.pattern ? { ...rest, ...movable } : rest;
    return { fixed: canonical(fixed), movable: canonical(movable) };
  } catch (error) {
    return { fixed: JSON.stringify({ invalid: String(error) }), movable: error as Error };
  }
}

function canonical(options: object): string {
  return JSON.stringify(
    Object.fromEntries(Object.entries(options).sort(([a], [b]) => (a < b ? -1 : 1))),
  );
}
