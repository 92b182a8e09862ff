import { callStream } from "../../durable-objects/rpc/stubs.ts";
import { isUnbounded, UNBOUNDED } from "../../shared/access/cost.ts";
import { type Action, granted, withholdsNothing } from "../../shared/access/grants.ts";
import { isRevokedBy, revoked } from "../../shared/access/revocation.ts";
import { matches } from "../../shared/filter/evaluate.ts";
import type { Filter } from "../../shared/filter/tree.ts";
import { Refusal } from "../../shared/refusal.ts";
import type { ParsedEvent } from "../../shared/routing/router.ts";
import type { Env } from "../env.ts";
import type { Caller } from "./caller.ts";

export function requireAdmin({ isAdmin }: Caller): void {
  if (!isAdmin) throw new Refusal("forbidden", "This needs the admin key; a token is not enough");
}

/** Returns the events that the caller's grants allow. */
export function requireGrant({ grants }: Caller, action: Action, stream: string): Filter {
  const grant = granted(grants, action, stream);
  if (grant) return grant;
  throw new Refusal("forbidden", `The token does not grant ${action} on ${stream}`);
}

/** For a request that makes no other call, with which the check could go along. */
export async function requireNotRevoked(env: Env, stream: string, caller: Caller): Promise<void> {
  const { subject } = caller;
  if (!subject) return;
  const { revocation } = await callStream(env, stream, async (stub) => stub.revocationOf(subject));
  if (revocation && isRevokedBy(revocation, caller)) throw revoked();
}

export function requireWithinGrant(events: readonly ParsedEvent[], grant: Filter): void {
  if (withholdsNothing(grant)) return;
  const index = events.findIndex(({ value }) => !matches(grant, value));
  if (index < 0) return;
  const cause = "The event is outside the token's publish grant, so nothing was published";
  throw new Refusal("forbidden", `At index ${index}: ${cause}`, { index });
}

/** Refuses a token's filter if evaluating it here could take time that grows faster than the event. */
export function requireBounded({ isAdmin }: Caller, filter: Filter): void {
  if (!isAdmin && isUnbounded(filter)) throw new Refusal("too_costly", UNBOUNDED);
}
