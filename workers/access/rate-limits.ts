import { logFailure } from "../../shared/log.ts";
import { Refusal } from "../../shared/refusal.ts";
import type { Caller } from "./caller.ts";

/** The platform's rate-limit bindings. Without one, there is no such limit. */
export interface RateLimits {
  readonly PUBLISH_LIMIT?: RateLimit;
  readonly CONNECT_LIMIT?: RateLimit;
  readonly READ_LIMIT?: RateLimit;
}

/** Counts by the token's subject, or by address for a token that has none. The admin is not counted. */
export async function requireWithinRate(
  limits: RateLimits,
  name: keyof RateLimits,
  { isAdmin, subject }: Caller,
  { headers }: Request,
): Promise<void> {
  const limiter = limits[name];
  if (!limiter || isAdmin) return;
  const key = subject ? `sub:${subject}` : `ip:${headers.get("CF-Connecting-IP")}`;
  const { success } = await limiter.limit({ key }).catch((error) => {
    // The limiter's outage is no reason to turn users away.
    logFailure("Checking a rate limit", error, { limit: name });
    return { success: true };
  });
  if (success) return;
  const who = subject ? "The token's subject" : "This address";
  throw new Refusal(
    "rate_limited",
    `${who} has exceeded the rate limit ${name}. Wait, and try again`,
  );
}
