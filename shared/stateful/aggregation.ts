/** What an aggregate computes for one group in one window. As in SQL, missing values are left out. */

import { costOfEvaluating } from "../access/cost.ts";
import { Budget } from "../filter/budget.ts";
import { compile } from "../filter/compile.ts";
import { FilterError, inPart } from "../filter/error.ts";
import { matches, operandValue } from "../filter/evaluate.ts";
import { isBareWord } from "../filter/lexer.ts";
import { parseOperand } from "../filter/parser.ts";
import { type Filter, fieldsIn, isScalar, literal, type Operand } from "../filter/tree.ts";
import { quote } from "../json.ts";
import { keyText } from "./keys.ts";
import type { AggregateRequest } from "./requests.ts";

const CALL = /^\s*(COUNT|SUM|AVG|MIN|MAX)\s*\((.*)\)\s*$/is;

/** Two numbers for each measure: how many values it has had, and their sum, minimum or maximum. */
export type Totals = number[];
/** An event's value for each measure, or undefined where it has none. */
export type Reading = readonly (number | undefined)[];

interface Measure {
  readonly name: string;
  readonly kind: string;
  readonly operand: Operand;
}

export class Aggregation {
  readonly #measures: readonly Measure[];
  readonly #paths: readonly string[] | undefined;
  readonly #keys: readonly Operand[];
  readonly #having: Filter;

  constructor({ values, groupBy, having }: AggregateRequest, params: unknown) {
    this.#measures = Object.entries(values).map(([name, text]) => ({
      name,
      ...inPart(`aggregate.values.${quote(name)}`, () => readCall(String(text), params)),
    }));
    this.#paths = groupBy;
    this.#keys = (groupBy ?? []).map((path, i) =>
      inPart(`aggregate.groupBy.${i}`, () => parseOperand(path, params, new Budget())),
    );
    this.#having = inPart("aggregate.having", () =>
      readHaving(having, params, [...Object.keys(values), ...(groupBy ?? [])]),
    );
  }

  /** The cost of one event that falls in `overlap` windows. */
  cost(overlap: number): number {
    return overlap * (this.#measures.length + 1) + costOfEvaluating(this.#having);
  }

  /** The estimated memory of one group's totals in one window. */
  bytes(key: string): number {
    return 200 + 2 * key.length + 16 * this.#measures.length;
  }

  /** The event's group, as JSON. As in a filter, only scalars can be equal. */
  keyOf(value: unknown): string {
    const parts = this.#keys.map((key) => operandValue(key, { value }));
    return keyText(parts.map((part) => (isScalar(part) ? part : null)));
  }

  read(value: unknown): Reading {
    return this.#measures.map(({ kind, operand }) => {
      const found = operandValue(operand, { value });
      if (kind === "COUNT") return found === undefined || found === null ? undefined : 0;
      return Number.isFinite(found) ? (found as number) : undefined;
    });
  }

  emptyTotals(): Totals {
    return Array(2 * this.#measures.length).fill(0);
  }

  add(totals: Totals, reading: Reading): void {
    for (const [i, { kind }] of this.#measures.entries()) {
      const value = reading[i];
      if (value === undefined) continue;
      const count = totals[2 * i] ?? 0;
      totals[2 * i] = count + 1;
      totals[2 * i + 1] = count === 0 ? value : combine(kind, totalAt(totals, i), value);
    }
  }

  /** Returns a group's result, or undefined if `having` rules it out. */
  result(key: string, totals: Totals): { values: object; group?: object } | undefined {
    const values = Object.fromEntries(
      this.#measures.map(({ name, kind }, i) => [
        name,
        finish(kind, totals[2 * i] ?? 0, totalAt(totals, i)),
      ]),
    );
    const parts: unknown[] = JSON.parse(key);
    const group = this.#paths && Object.fromEntries(this.#paths.map((path, i) => [path, parts[i]]));
    return matches(this.#having, { ...group, ...values }) ? { values, group } : undefined;
  }
}

/** A misspelt name would rule out every result, and nothing would say why. */
function readHaving(source: unknown, params: unknown, names: readonly string[]): Filter {
  const having = compile(source, params);
  const unknownField = fieldsIn(having).find(({ steps }) => !names.includes(String(steps[0])));
  if (!unknownField) return having;
  const known = names.map((name) => (isBareWord(name) ? name : `\`${name}\``)).join(", ");
  throw new FilterError(
    `${quote(String(unknownField.steps[0]))} is no value or group. Use ${known}`,
  );
}

function readCall(text: string, params: unknown): Omit<Measure, "name"> {
  const [, name, argument = ""] = CALL.exec(text) ?? [];
  if (!name) throw new FilterError('Expected COUNT, SUM, AVG, MIN or MAX, as in "AVG(level)"');
  const kind = name.toUpperCase();
  const countsAll = kind === "COUNT" && argument.trim() === "*";
  // The argument is padded, so that an error's position counts from the start of the call.
  const padded = " ".repeat(text.indexOf("(") + 1) + argument;
  return { kind, operand: countsAll ? literal(1) : parseOperand(padded, params, new Budget()) };
}

/** A sum that has overflowed comes back from JSON as null. */
function totalAt(totals: Totals, measure: number): number {
  return totals[2 * measure + 1] ?? Number.NaN;
}

function combine(kind: string, total: number, value: number): number {
  if (kind === "MIN") return Math.min(total, value);
  return kind === "MAX" ? Math.max(total, value) : total + value;
}

function finish(kind: string, count: number, total: number): number | null {
  if (kind === "COUNT") return count;
  if (count === 0 || !Number.isFinite(total)) return null;
  return kind === "AVG" ? total / count : total;
}
