import { expect } from "vitest";
import { compile, compileCanonical, parse } from "../../../shared/filter/compile.ts";
import { FilterError } from "../../../shared/filter/error.ts";
import { type Truth, truthOf } from "../../../shared/filter/evaluate.ts";
import { print } from "../../../shared/filter/print.ts";
import { FilterSet } from "../../../shared/matcher/filter-set.ts";

export const UNKNOWN = undefined;

export function canonical(source: unknown, params?: unknown): string {
  return print(compile(source, params));
}

/** The filter's truth as written, once its canonical text and the index are seen to agree. */
export function truth(source: unknown, event: unknown, params?: unknown): Truth {
  const written = truthOf(parse(source, params), { value: event });
  const reread = compileCanonical(canonical(source, params));
  expect(truthOf(reread, { value: event }), "the canonical text").toBe(written);
  const filters = new FilterSet();
  filters.add("only", compile(source, params));
  expect(filters.match(event), "the index").toEqual(written ? ["only"] : []);
  return written;
}

/** The error that the filter is refused with, or undefined if it is accepted. */
export function refusal(source: unknown, params?: unknown): FilterError | undefined {
  try {
    compile(source, params);
    return undefined;
  } catch (error) {
    if (error instanceof FilterError) return error;
    throw error;
  }
}
