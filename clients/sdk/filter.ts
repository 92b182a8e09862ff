import { errorFor } from "./errors.ts";

/** A value that a filter can compare with. */
export type Scalar = string | number | boolean;

/** The values of a filter's `$name` parameters: a scalar each, or a list for use after IN. */
export type Params = Readonly<Record<string, Scalar | readonly Scalar[]>>;

/** Text in the filter language, a `filter` template, or an EventBridge pattern. */
export type Filter = string | FilterTemplate | Readonly<Record<string, unknown>>;

type Value = Scalar | readonly Scalar[] | FilterTemplate;

/** Parameters that are being gathered for one request. */
export type Bindings = Record<string, unknown>;

const QUOTED = /'[^']*'|"[^"]*"|`[^`]*`/g;

/** The state is under a symbol, since a `#private` field cannot be read through a Proxy such as Vue's. */
const PARTS = Symbol("parts");

/**
 * What the `filter` tag returns: a filter whose values are sent apart from its text.
 *
 * @example
 * const cheap: FilterTemplate = filter`price < ${20}`;
 * quotes.subscribe({ filter: cheap });
 */
export class FilterTemplate {
  private readonly [PARTS]: Readonly<{ texts: readonly string[]; values: readonly Value[] }>;

  constructor(texts: readonly string[], values: readonly Value[]) {
    // A tag gets `undefined` for text with an escape that JavaScript does not know.
    if (!Array.isArray(texts) || texts.includes(undefined)) {
      throw errorFor("invalid_filter", "filter is a tag for a template, with valid escapes only");
    }
    for (const [i, value] of values.entries()) {
      const problem = problemWith(texts[i] ?? "", value);
      if (problem) throw errorFor("invalid_filter", `Value ${i + 1} of the template ${problem}`);
    }
    this[PARTS] = { texts, values };
  }

  /** Returns the template's text, and adds its values to `params`. */
  static bind({ [PARTS]: { texts, values } }: FilterTemplate, params: Bindings): string {
    let count = 0;
    return texts.reduce((text, next, i) => {
      const value = values[i - 1];
      if (value instanceof FilterTemplate) {
        return `${text}(${FilterTemplate.bind(value, params)})${next}`;
      }
      while (`_${count}` in params) count++;
      params[`_${count}`] = value;
      return `${text}$_${count}${/^\w/.test(next) ? " " : ""}${next}`;
    });
  }

  get [Symbol.toStringTag](): string {
    return "FilterTemplate";
  }

  /**
   * Returns the text that is sent, with `$_0`, `$_1` and so on for the values.
   *
   * @example
   * String(filter`price < ${20}`); // "price < $_0"
   */
  toString(): string {
    return FilterTemplate.bind(this, {});
  }
}

/**
 * Builds a filter whose values are sent as parameters, so that a user's input cannot become syntax.
 * A template may hold another.
 *
 * @throws {InvalidFilterError} if a value is inside quotes, or is no scalar, list or template.
 *
 * @example
 * quotes.subscribe({ filter: filter`symbol IN ${["ACME", "INIT"]} AND price < ${20}` });
 */
export function filter(texts: TemplateStringsArray, ...values: readonly Value[]): FilterTemplate {
  return new FilterTemplate(texts, values);
}

function problemWith(textBefore: string, value: Value): string | undefined {
  if (/['"`]/.test(textBefore.replace(QUOTED, ""))) return "is inside quotes. Leave them out";
  if (value instanceof FilterTemplate || [value].flat().every(isScalar)) return undefined;
  return "is not a string, a finite number, a boolean, or a list of those";
}

function isScalar(value: unknown): boolean {
  return typeof value === "string" || typeof value === "boolean" || Number.isFinite(value);
}
