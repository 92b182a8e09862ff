import * as z from "zod/mini";
import { matchesGlob } from "../../shared/filter/glob.ts";
import { Problem } from "../problem.ts";

export const grantSchema = z.object({
  stream: z.string(),
  publish: z.optional(z.unknown()),
  subscribe: z.optional(z.unknown()),
});

export interface Caller {
  readonly isAdmin: boolean;
  /** The token's `sub`. */
  readonly subject?: string;
  readonly grants: readonly z.infer<typeof grantSchema>[];
  /** In epoch ms. */
  readonly expiresAt?: number;
}

export const ADMIN: Caller = { isAdmin: true, grants: [] };

export function requireAdmin({ isAdmin }: Caller): void {
  if (!isAdmin) throw new Problem("forbidden", "This needs the admin key; a token is not enough");
}

export function requireGrant(
  caller: Caller,
  action: "publish" | "subscribe",
  stream: string,
): void {
  const permissions = caller.grants
    .filter((grant) =>
      matchesGlob(
        grant.stream.split("*").map((run) => [run]),
        stream,
      ),
    )
    .map((grant) => grant[action]);
  if (caller.isAdmin || permissions.includes(true)) return;
  // A filter must never be taken for `true`: it is there to withhold something.
  const note = permissions.some(Boolean) ? ". This version accepts only `true` as a grant" : "";
  throw new Problem("forbidden", `The token does not grant ${action} on ${stream}${note}`);
}
