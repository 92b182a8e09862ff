/** Verifies tokens: for the Worker at each request, and for a broker when a socket renews its own. */

import type { JWTPayload } from "jose";
import { decodeProtectedHeader } from "jose/decode/protected_header";
import * as errors from "jose/errors";
import { jwtVerify } from "jose/jwt/verify";
import * as z from "zod/mini";
import { LIMITS } from "../limits.ts";
import { check } from "../protocol/validation.ts";
import { Refusal } from "../refusal.ts";
import { type Grant, grantSchema, readGrants } from "./grants.ts";
import { keySetAt } from "./key-sets.ts";
import type { Keys, Provider } from "./keys.ts";
import type { TokenIdentity } from "./revocation.ts";

export interface TokenClaims extends TokenIdentity {
  readonly grants: readonly Grant[];
  /** When the token expires, in epoch ms. */
  readonly expiresAt?: number;
}

/** The clock of a token's issuer may be ahead. jose allows the same for `exp`, which `claimsOf` undoes. */
const LEEWAY = { clockTolerance: LIMITS.notBeforeLeewayMs / 1000 };
const EXPIRED = "The token has expired";

export const subjectSchema = z.union(
  [z.string().check(z.maxLength(LIMITS.subjectChars)), z.int()],
  `Expected at most ${LIMITS.subjectChars} characters, or a whole number`,
);

const claimsSchema = z.object({
  sub: z.optional(subjectSchema),
  iat: z.optional(z.number()),
  exp: z.optional(z.number()),
  grants: z.array(grantSchema),
});

/**
 * A refusal never repeats any part of the token, except for a grant.
 * @throws {Refusal} also if the identity provider's keys cannot be fetched.
 */
export async function verifyToken(token: string, keys: Keys): Promise<TokenClaims> {
  if (token.length > LIMITS.tokenChars) {
    throw new Refusal("unauthorized", `A token may have at most ${LIMITS.tokenChars} characters`);
  }
  try {
    const { provider, secrets } = keys;
    const isProviders = provider && algorithmOf(token) !== "HS256";
    return claimsOf(await (isProviders ? byProvider(token, provider) : bySecret(token, secrets)));
  } catch (error) {
    if (error instanceof errors.JWTExpired) throw new Refusal("unauthorized", EXPIRED);
    if (!(error instanceof errors.JOSEError)) throw error;
    throw new Refusal("unauthorized", `The token is not valid: ${error.message}`);
  }
}

function algorithmOf(token: string): string | undefined {
  try {
    return decodeProtectedHeader(token).alg;
  } catch {
    // Verifying it will say what is wrong.
    return undefined;
  }
}

async function bySecret(token: string, [secret, ...older]: readonly string[]): Promise<JWTPayload> {
  try {
    const key = new TextEncoder().encode(secret);
    return (await jwtVerify(token, key, { ...LEEWAY, algorithms: ["HS256"] })).payload;
  } catch (error) {
    if (older.length === 0 || !(error instanceof errors.JWSSignatureVerificationFailed))
      throw error;
    return bySecret(token, older);
  }
}

async function byProvider(token: string, { url, ...claims }: Provider): Promise<JWTPayload> {
  const rules = { ...claims, ...LEEWAY, algorithms: ["RS256", "ES256"], requiredClaims: ["exp"] };
  return (await jwtVerify(token, keySetAt(url), rules)).payload;
}

function claimsOf(payload: JWTPayload): TokenClaims {
  // This compares whole seconds, as jose does.
  if (payload.exp !== undefined && payload.exp <= Math.floor(Date.now() / 1000))
    throw new Refusal("unauthorized", EXPIRED);
  try {
    const claims = check(claimsSchema, { grants: [], ...payload }, "unauthorized");
    return {
      subject: claims.sub?.toString(),
      grants: readGrants(claims.grants),
      issuedAt: claims.iat && claims.iat * 1000,
      expiresAt: claims.exp && claims.exp * 1000,
    };
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    throw new Refusal("unauthorized", `In the token, ${error.message}`);
  }
}
