import type { Interval } from "../plan/predicate.ts";

/** A predicate that a layout can file by, with numbers in place of names and values. */
export type AccessTerm =
  | { readonly kind: "oneOf" | "noneOf"; readonly attribute: number; readonly tokens: number[] }
  | { readonly kind: "range"; readonly attribute: number; readonly interval: Interval }
  | { readonly kind: "present"; readonly attribute: number };

export type Term =
  | AccessTerm
  | Readonly<{ kind: "near"; attribute: number; longitude: number; circle: readonly number[] }>
  | { readonly kind: "check"; readonly id: number };

export function isAccessTerm(term: Term): term is AccessTerm {
  return term.kind !== "check" && term.kind !== "near";
}

/** A filter in disjunctive normal form: an OR of ANDs of terms. */
export type Disjunction = readonly (readonly Term[])[];
