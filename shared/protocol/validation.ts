import { en } from "zod/locales";
import type * as z from "zod/mini";

const { localeError } = en();

export type Checked<T> = { readonly value: T } | { readonly cause: string };

/** The input as the schema's type, or what is first wrong with it and where. */
export function check<T>(schema: z.ZodMiniType<T>, input: unknown): Checked<T> {
  const result = schema.safeParse(input, { error: localeError });
  if (result.success) return { value: result.data };
  const { path = [], message = "" } = result.error.issues[0] ?? {};
  return { cause: (path.length > 0 ? `${path.join(".")}: ${message}` : message).slice(0, 300) };
}
