import * as z from "zod/mini";
import type { Idempotency } from "../../durable-objects/rpc/stream-rpc.ts";
import { LIMITS } from "../../shared/limits.ts";
import { Refusal } from "../../shared/refusal.ts";
import type { Caller } from "../access/caller.ts";
import { hasLostBytes } from "./headers.ts";

export const idempotencyKeySchema = z
  .string()
  .check(z.minLength(1), z.maxLength(LIMITS.idempotencyKeyChars), z.describe("Makes a retry safe"));

export function idempotencyKey(request: Request): string | undefined {
  const key = request.headers.get("Idempotency-Key") ?? undefined;
  if (key === undefined || idempotencyKeySchema.safeParse(key).success) return key;
  const limit = `1 to ${LIMITS.idempotencyKeyChars} characters`;
  throw new Refusal(
    "invalid_request",
    `Idempotency-Key has ${key.length} characters. It must have ${limit}`,
  );
}

/** Keys that differ only in bytes which the runtime has lost arrive as the same key. */
export function idempotencyConflict(key = ""): Refusal {
  const cause = "This Idempotency-Key was used for other events";
  const hint = "It is not valid UTF-8, so it may have been taken for another key. Use ASCII";
  return new Refusal("idempotency_conflict", hasLostBytes(key) ? `${cause}. ${hint}` : cause);
}

/** The digest is of the events, not of the body, so a retry may encode or indent them otherwise. */
export async function idempotencyOf(
  caller: Caller,
  key: string,
  events: string,
): Promise<Idempotency> {
  const scopedKey = JSON.stringify([caller.isAdmin, caller.subject, key]);
  return { key: await hash(scopedKey), digest: await hash(events) };
}

async function hash(text: string): Promise<string> {
  const bytes = await crypto.subtle.digest("SHA-256", new TextEncoder().encode(text));
  return btoa(String.fromCharCode(...new Uint8Array(bytes, 0, 18)));
}
