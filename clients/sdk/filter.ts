import { errorFor } from "./errors.ts";
import type { Filter, Scalar } from "./types.ts";

type Value = Scalar | readonly Scalar[] | FilterTemplate;

/** Parameters that are being gathered for one request. */
export type Bindings = Record<string, unknown>;

const QUOTED = /'[^']*'|"[^"]*"|`[^`]*`/g;

/** A filter whose values travel apart from its text. */
export class FilterTemplate {
  readonly #texts: readonly string[];
  readonly #values: readonly Value[];

  constructor(texts: readonly string[], values: readonly Value[]) {
    for (const [i, value] of values.entries()) {
      const fault = faultIn(texts[i] ?? "", value);
      if (fault) throw errorFor("invalid_filter", `Value ${i + 1} of the template ${fault}`);
    }
    this.#texts = texts;
    this.#values = values;
  }

  /** The text for `source`, or the source itself if it is no template. Adds its values to `params`. */
  static bind(source: Filter | undefined, params: Bindings): Filter | undefined {
    if (source instanceof FilterTemplate) return source.#bind(params);
    // JSON would drop the condition, and so let more through.
    JSON.stringify(source, (key, value) => {
      if (key && value === undefined)
        throw errorFor("invalid_filter", `${key} is undefined in the filter`);
      return value;
    });
    return source;
  }

  /** The text that is sent, with `$_0`, `$_1` and so on for the values. */
  toString(): string {
    return this.#bind({});
  }

  #bind(params: Bindings): string {
    let count = 0;
    return this.#texts.reduce((text, next, i) => {
      const value = this.#values[i - 1];
      if (value instanceof FilterTemplate) return `${text}(${value.#bind(params)})${next}`;
      while (`_${count}` in params) count++;
      params[`_${count}`] = value;
      return `${text}$_${count}${/^\w/.test(next) ? " " : ""}${next}`;
    });
  }
}

/**
 * Builds a filter in which no value can become syntax. A template may hold another.
 *
 * @example filter`symbol IN ${symbols} AND price < ${limit}`
 */
export function filter(texts: TemplateStringsArray, ...values: readonly Value[]): FilterTemplate {
  return new FilterTemplate(texts, values);
}

function faultIn(textBefore: string, value: Value): string | undefined {
  if (/['"`]/.test(textBefore.replace(QUOTED, ""))) return "is inside quotes. Leave them out";
  if (value instanceof FilterTemplate || [value].flat().every(isScalar)) return undefined;
  return "is not a string, a finite number, a boolean, or a list of those";
}

function isScalar(value: unknown): boolean {
  return typeof value === "string" || typeof value === "boolean" || Number.isFinite(value);
}
