/** Fetches an identity provider's public keys, and keeps them for the life of the isolate. */

import type { JWTVerifyGetKey } from "jose";
import * as errors from "jose/errors";
import { createRemoteJWKSet, customFetch, type FetchImplementation } from "jose/jwks/remote";
import { Refusal } from "../refusal.ts";

declare const fetch: FetchImplementation;

/** After this many failures in a row, the next fetch has to wait. */
const FAILURES_WITHOUT_PAUSE = 3;
const FIRST_PAUSE_MS = 1000;
const LONGEST_PAUSE_MS = 30_000;

/** The token may well be good, so the caller should try again. */
function keysUnavailable(cause: unknown): Refusal {
  const message =
    "The keys for this token could not be fetched from SLUICE_JWKS_URL. Try again. If a Worker on " +
    "the same zone serves them, Sluice needs the compatibility flag global_fetch_strictly_public";
  return new Refusal("unavailable", message, {}, { cause });
}

/** Each key set keeps its provider's keys for ten minutes, and fetches them sooner for one that it lacks. */
const keySets = new Map<string, JWTVerifyGetKey>();

export function keySetAt(url: string): JWTVerifyGetKey {
  const keySet =
    keySets.get(url) ?? createRemoteJWKSet(new URL(url), { [customFetch]: fetchWithBackoff() });
  keySets.set(url, keySet);
  return async (...question) => {
    try {
      return await keySet(...question);
    } catch (error) {
      const isTokensFault =
        error instanceof errors.JWKSNoMatchingKey ||
        error instanceof errors.JWKSMultipleMatchingKeys;
      throw isTokensFault ? error : keysUnavailable(error);
    }
  };
}

/** Without backoff, a provider that is down would get a request for each one that Sluice gets. */
function fetchWithBackoff(): FetchImplementation {
  let failures = 0;
  let pausedUntil = 0;
  let lastFailure: unknown;
  return async (url, options) => {
    if (Date.now() < pausedUntil) throw lastFailure;
    try {
      const response = await fetch(url, options);
      if (response.status !== 200) throw new Error(`The answer has the status ${response.status}`);
      failures = 0;
      return response;
    } catch (error) {
      lastFailure = error;
      // Fetches that were already under way when a pause began do not lengthen it.
      if (Date.now() >= pausedUntil) pausedUntil = Date.now() + pauseAfter(++failures);
      throw error;
    }
  };
}

function pauseAfter(failures: number): number {
  if (failures < FAILURES_WITHOUT_PAUSE) return 0;
  return Math.min(FIRST_PAUSE_MS * 2 ** (failures - FAILURES_WITHOUT_PAUSE), LONGEST_PAUSE_MS);
}
