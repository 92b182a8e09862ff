/** What a token's holder may do. A grant is parsed by itself, so no text from a client can reach into it. */

import * as z from "zod/mini";
import { parse } from "../filter/compile.ts";
import { FilterError } from "../filter/error.ts";
import { matchesGlob } from "../filter/glob.ts";
import { normalize } from "../filter/normalize.ts";
import { print } from "../filter/print.ts";
import { type Filter, type Glob, junction, TRUE } from "../filter/tree.ts";
import { LIMITS } from "../limits.ts";
import { Refusal } from "../refusal.ts";

const ACTIONS = ["publish", "subscribe"] as const;
export type Action = (typeof ACTIONS)[number];

// The schema is strict, so that a field which was meant to restrict a grant is never ignored.
export const grantSchema = z.strictObject({
  stream: z.string(),
  publish: z.optional(z.unknown()),
  subscribe: z.optional(z.unknown()),
});

export interface Grant {
  readonly streams: Glob;
  readonly action: Action;
  readonly filter: Filter;
}

export const ALL_GRANTS: readonly Grant[] = ACTIONS.map((action) => ({
  streams: globOf("*"),
  action,
  filter: TRUE,
}));

export function readGrants(claims: readonly z.infer<typeof grantSchema>[]): Grant[] {
  const grants: Grant[] = [];
  for (const [index, claim] of claims.entries()) {
    for (const action of ACTIONS) {
      const given = claim[action] ?? false;
      if (given === false) continue;
      try {
        grants.push({ streams: globOf(claim.stream), action, filter: readFilter(given) });
      } catch (error) {
        if (!(error instanceof FilterError)) throw error;
        throw new Refusal("unauthorized", `grants.${index}.${action}: ${error.message}`);
      }
    }
  }
  return grants;
}

/** The events that the grants allow, in normal form. Undefined if none names the stream and action. */
export function granted(
  grants: readonly Grant[],
  action: Action,
  stream: string,
): Filter | undefined {
  const filters = grants
    .filter((grant) => grant.action === action && matchesGlob(grant.streams, stream))
    .map(({ filter }) => filter);
  return filters.length > 0 ? normalize(junction("or", filters)) : undefined;
}

/** A client's filter held to a grant, in normal form. */
export function restrict(filter: Filter, grant: Filter): Filter {
  return normalize(withholdsNothing(grant) ? filter : junction("and", [grant, filter]));
}

export function withholdsNothing(grant: Filter): boolean {
  return grant.kind === "constant" && grant.value;
}

/** The form in which a socket keeps its grant. Undefined stands for every event. */
export function grantText(grant: Filter): string | undefined {
  if (withholdsNothing(grant)) return undefined;
  const text = print(grant);
  if (text.length <= LIMITS.grantChars) return text;
  throw new Refusal(
    "too_large",
    `The token's grants for one stream may have at most ${LIMITS.grantChars} characters`,
  );
}

function globOf(streams: string): Glob {
  return streams.split("*").map((run) => [run]);
}

function readFilter(given: unknown): Filter {
  if (given === true) return TRUE;
  const parsed = parse(given);
  const filter = normalize(parsed);
  // As doubles, two customers' ids could be equal. Arithmetic may both hide and make such a number.
  if (!hasInexactInteger([parsed, filter])) return filter;
  throw new FilterError(
    "An integer beyond 2^53 - 1 loses precision, and could equal another one. Use a string",
  );
}

function hasInexactInteger(node: unknown): boolean {
  if (typeof node === "number") return Number.isInteger(node) && !Number.isSafeInteger(node);
  return typeof node === "object" && node !== null && Object.values(node).some(hasInexactInteger);
}
