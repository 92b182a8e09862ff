import { en } from "zod/locales";
import type * as z from "zod/mini";
import { Refusal } from "../refusal.ts";
import type { ErrorCode } from "./error-codes.ts";

const { localeError } = en();

/** @throws {Refusal} with this code, which says what is first wrong with the input and where. */
export function check<T>(schema: z.ZodMiniType<T>, input: unknown, code: ErrorCode): T {
  const result = schema.safeParse(input, { error: localeError });
  if (result.success) return result.data;
  const { path = [], message = "" } = result.error.issues[0] ?? {};
  throw new Refusal(
    code,
    (path.length > 0 ? `${path.join(".")}: ${message}` : message).slice(0, 300),
  );
}
