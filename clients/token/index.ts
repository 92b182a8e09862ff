/** `sluice-pubsub/token`, for any runtime that has Web Crypto. docs/access.md is its manual. */
import { SignJWT } from "jose/jwt/sign";
import { granted, grantText } from "../../shared/access/grants.ts";
import { type Keys, readKeys, SHORTEST_SECRET } from "../../shared/access/keys.ts";
import { verifyToken } from "../../shared/access/tokens.ts";
import { parse } from "../../shared/filter/compile.ts";
import { normalize } from "../../shared/filter/normalize.ts";
import { print } from "../../shared/filter/print.ts";
import { parseDuration } from "../../shared/protocol/duration.ts";
import { Refusal } from "../../shared/refusal.ts";
import { errorFor, SluiceError } from "../sdk/errors.ts";
import { type Filter, FilterTemplate } from "../sdk/filter.ts";
import { encodeRequest, refuseUnknown, requireOptions } from "../sdk/json/requests.ts";
import type { Duration } from "../sdk/types.ts";

/** What a token's holder may do on some streams. */
export interface Grant {
  /** A stream's name, in which `*` stands for any run of characters. */
  readonly stream: string;
  /** `true`, or a filter that is ANDed with all that the holder reads. */
  readonly subscribe?: boolean | Filter;
  /** `true`, or a filter that every event which the holder publishes must match. */
  readonly publish?: boolean | Filter;
}

/** The options of `signToken`. */
export interface TokenOptions {
  /** Whom the token is for. Limits and revocation go by this. */
  readonly sub?: string | number;
  readonly grants: readonly Grant[];
  /** How long the token lasts: "1h" by default. */
  readonly ttl?: Duration;
}

/**
 * Signs a token with the service's secret. Keep that on your server.
 *
 * @throws {SluiceError} if the service would refuse the token, or a grant is likely to allow more than was meant.
 *
 * @example
 * const token = await signToken(env.SLUICE_SECRET, {
 *   sub: user.id,
 *   grants: [{ stream: "orders", subscribe: filter`customer = ${user.id}` }],
 * });
 */
export async function signToken(
  secret: string | undefined,
  options: TokenOptions,
): Promise<string> {
  const keys = keysOf(secret);
  requireOptions("signToken", options);
  refuseUnknown("signToken", options, ["sub", "grants", "ttl"]);
  const { sub, grants, ttl = "1h" } = options;
  if (!Array.isArray(grants) || grants.length === 0)
    throw invalid("grants must be a list of at least one grant");
  const lifeMs = parseDuration(ttl);
  if (!(lifeMs > 0)) throw invalid('ttl must be a duration such as "90s" or "24h"');

  const now = Date.now();
  const token = await new SignJWT({ sub: sub as string, grants: grants.map(claimOf) })
    .setProtectedHeader({ alg: "HS256" })
    .setIssuedAt(Math.floor(now / 1000))
    .setExpirationTime(Math.ceil((now + lifeMs) / 1000))
    .sign(new TextEncoder().encode(secret));
  await requireAccepted(token, keys, grants);
  return token;
}

function keysOf(secret: unknown): Keys {
  try {
    return readKeys({ SLUICE_SECRET: typeof secret === "string" ? secret : undefined });
  } catch {
    throw invalid(
      `The secret must be the service's SLUICE_SECRET, a string of ${SHORTEST_SECRET} or more characters`,
    );
  }
}

function claimOf(grant: Grant, index: number): object {
  const filterOf = (action: "subscribe" | "publish"): unknown => {
    try {
      return asJson(grant?.[action]);
    } catch (error) {
      const refusal = error instanceof SluiceError ? error : Refusal.from(error);
      throw refusal
        ? errorFor(refusal.code, `grants.${index}.${action}: ${refusal.message}`)
        : error;
    }
  };
  return { ...grant, subscribe: filterOf("subscribe"), publish: filterOf("publish") };
}

/** A value that is missing by mistake must not turn into a grant for everything. */
function asJson(given: boolean | Filter | undefined): unknown {
  if (given === undefined || typeof given === "boolean") return given;
  const { filter, params } = encodeRequest({ filter: given });
  if (typeof filter === "string" && filter.trim() === "") {
    throw errorFor("invalid_filter", "The filter is empty. To allow every event, give true");
  }
  const parsed = parse(filter, params);
  // A token has no parameters, so a template's values are written out, with their quotes escaped.
  return given instanceof FilterTemplate ? print(normalize(parsed)) : filter;
}

/** Runs the service's own checks. */
async function requireAccepted(token: string, keys: Keys, grants: readonly Grant[]): Promise<void> {
  try {
    const claims = await verifyToken(token, keys);
    for (const { stream } of grants) {
      const grant = granted(claims.grants, "subscribe", stream);
      if (grant) grantText(grant);
    }
  } catch (error) {
    throw error instanceof Refusal ? invalid(error.message) : error;
  }
}

function invalid(message: string): SluiceError {
  return errorFor("invalid_request", message);
}
