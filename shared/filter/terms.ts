import { describeType, isObject, ownValue, quote } from "../json.ts";
import { LIMITS } from "../limits.ts";
import type { Budget } from "./budget.ts";
import { EACH } from "./each.ts";
import { FilterError } from "./error.ts";
import { type Lexer, RESERVED } from "./lexer.ts";
import { EARLIER, type Field, field, isScalar, type PathStep, type Scalar } from "./tree.ts";

/** Values for a filter's `$name` parameters: a scalar each, or a list for use after IN. */
export type Params = Readonly<Record<string, Scalar | readonly Scalar[]>>;

/** Reads the parts of a text filter that hold no condition: paths, values and lists of values. */
export class TermReader {
  readonly #lexer: Lexer;
  readonly #budget: Budget;
  readonly #params: unknown;

  constructor(lexer: Lexer, budget: Budget, params: unknown) {
    this.#lexer = lexer;
    this.#budget = budget;
    this.#params = params;
  }

  atValue(): boolean {
    const { kind, key } = this.#lexer;
    if (kind === "word") return key === "TRUE" || key === "FALSE" || key === "NULL";
    return kind === "number" || kind === "string" || kind === "parameter";
  }

  value(): Scalar {
    const lexer = this.#lexer;
    const { kind, key, text, start } = lexer;
    if (kind === "parameter") return this.#checked(this.#parameter(), text, start);
    if (key === "NULL") {
      throw new FilterError("Nothing compares with NULL. Use IS NULL or IS NOT NULL", start);
    }
    if (key === "-" || key === "+") {
      lexer.advance();
      if (lexer.kind !== "number") throw lexer.unexpected("a number");
      return key === "-" ? 0 - this.#number() : this.#number();
    }
    if (kind === "number") return this.#number();
    if (!this.atValue()) throw lexer.unexpected("a value", "Put a string in quotes");
    lexer.advance();
    return kind === "string" ? text : key === "TRUE";
  }

  string(purpose: string): string {
    const { start } = this.#lexer;
    const value = this.value();
    if (typeof value === "string") return value;
    throw new FilterError(`${purpose} needs a string, not ${describeType(value)}`, start);
  }

  /** `(a, b)`, `$list` or `($list, c)`. */
  list(): Scalar[] {
    const lexer = this.#lexer;
    const values: Scalar[] = [];
    if (lexer.kind === "parameter") this.#members(values);
    else {
      lexer.expect("(", "to open the list after IN");
      do this.#members(values);
      while (lexer.accept(","));
      lexer.expect(")", "to close the list");
    }
    return values;
  }

  path(): Field {
    const lexer = this.#lexer;
    if (lexer.kind === "word" && RESERVED.has(lexer.key)) {
      throw lexer.unexpected("a field", "A keyword needs backticks to be a field's name");
    }
    return field(this.#steps(lexer.accept("@") ? [] : [this.#key("a field or a value")]));
  }

  /** `$fail.user`, given the names of a pattern's earlier steps. */
  reference(earlier: readonly string[]): Field {
    const { text, start } = this.#lexer;
    const step = earlier.indexOf(text.slice(1));
    if (step < 0) throw new FilterError(`No earlier step is named ${quote(text.slice(1))}`, start);
    this.#lexer.advance();
    const steps = this.#steps([step]);
    if (steps.includes(EACH)) throw new FilterError(`A path from ${text} cannot have [*]`, start);
    return field(steps, EARLIER);
  }

  /** Reads on to the end of a path. */
  #steps(steps: PathStep[]): PathStep[] {
    const lexer = this.#lexer;
    for (;;) {
      const { start } = lexer;
      if (lexer.accept(".")) steps.push(this.#key("a name after the dot"));
      else if (lexer.accept("[")) steps.push(this.#index());
      else return steps;
      if (steps.length > LIMITS.eventDepth) {
        throw new FilterError(`A path may have at most ${LIMITS.eventDepth} steps`, start);
      }
    }
  }

  #key(wanted: string): string {
    const lexer = this.#lexer;
    const { kind, text } = lexer;
    if (kind !== "word" && kind !== "name") throw lexer.unexpected(wanted);
    lexer.advance();
    return text;
  }

  #index(): number {
    const lexer = this.#lexer;
    const index = lexer.key === "*" ? EACH : Number(lexer.text);
    if (lexer.key !== "*" && !(lexer.kind === "number" && Number.isSafeInteger(index))) {
      throw lexer.unexpected("* or an index from 0", "For an unusual key, write a.`the key`");
    }
    lexer.advance();
    lexer.expect("]", "after the index");
    return index;
  }

  #number(): number {
    const value = Number(this.#lexer.text);
    if (!Number.isFinite(value)) throw new FilterError("Number too large", this.#lexer.start);
    this.#lexer.advance();
    return value;
  }

  #members(values: Scalar[]): void {
    const { kind, text, start } = this.#lexer;
    if (kind !== "parameter") {
      this.#budget.spend("members", start);
      values.push(this.value());
      return;
    }
    const bound = this.#parameter();
    const members: unknown[] = Array.isArray(bound) ? bound : [bound];
    this.#budget.spend("members", start, members.length);
    for (const member of members) values.push(this.#checked(member, `A member of ${text}`, start));
  }

  #parameter(): unknown {
    const { text, start } = this.#lexer;
    const name = text.slice(1);
    const bound = isObject(this.#params) ? ownValue(this.#params, name) : undefined;
    if (bound === undefined && this.#lexer.peek() === ".") {
      const rule = "A step's field can stand in a pattern's comparisons, arithmetic and places";
      throw new FilterError(`A path from ${text} cannot stand here. ${rule}`, start);
    }
    if (bound === undefined) {
      throw new FilterError(`${text} has no value. Give ${quote(name)} in params`, start);
    }
    this.#lexer.advance();
    return bound;
  }

  #checked(value: unknown, what: string, position: number): Scalar {
    if (!isScalar(value)) {
      const hint = Array.isArray(value) ? ". A list can only follow IN" : "";
      const cause = `${what} is ${describeType(value)}, not a number, string or boolean${hint}`;
      throw new FilterError(cause, position);
    }
    if (typeof value === "number" && !Number.isFinite(value)) {
      throw new FilterError(`${what} is not a finite number`, position);
    }
    if (typeof value === "string") this.#budget.spend("parameterChars", position, value.length);
    return value === 0 ? 0 : value;
  }
}
