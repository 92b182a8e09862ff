/**
 * The runtime decodes every header as UTF-8 before a Worker sees it. A byte that is not UTF-8, such as
 * the Latin-1 that Node and Python send for "é", has by then become U+FFFD, and cannot be recovered.
 */

import { quote } from "../../shared/json.ts";
import { Refusal } from "../../shared/refusal.ts";

export function hasLostBytes(value: string): boolean {
  return value.includes("\uFFFD");
}

/** Returns a value that is fit to store, or refuses it. `fix` says how else to send it. */
export function requireIntact(header: string, value: string, fix: string): string {
  if (!hasLostBytes(value)) return value;
  const cause = `The header ${header} is not valid UTF-8, and arrived as ${quote(value)}`;
  throw new Refusal("invalid_request", `${cause}. ${fix}`);
}
