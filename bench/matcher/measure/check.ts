import type { JsonObject } from "../../../shared/json.ts";

/** A fast wrong answer is worth nothing, so any difference from the baseline ends the run. */
export function checkMatches(
  event: JsonObject,
  found: readonly string[],
  expected: readonly string[],
): void {
  const foundIds = new Set(found);
  const expectedIds = new Set(expected);
  const missing = [...expectedIds].filter((id) => !foundIds.has(id));
  const extra = found.filter((id) => !expectedIds.has(id));
  const repeated = found.length - foundIds.size;
  if (missing.length + extra.length + repeated === 0) return;
  throw new Error(
    `WRONG MATCHES: ${missing.length} missing [${missing.slice(0, 5)}], ` +
      `${extra.length} extra [${extra.slice(0, 5)}] and ${repeated} repeated, ` +
      `for the event ${JSON.stringify(event).slice(0, 500)}`,
  );
}
