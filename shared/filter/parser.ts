/**
 * Recursive descent over the text form, loosest operator first:
 * OR, XOR, AND, NOT, comparisons, `+ -`, `* / %`, a sign, and terms.
 *
 * An opening parenthesis may start a condition or a sum, so each level returns either. The level
 * that needs one or the other converts it or complains.
 */
import { quote } from "../json.ts";
import type { Budget } from "./budget.ts";
import { EACH, hasEach, quantify } from "./each.ts";
import { FilterError } from "./error.ts";
import { operandValue } from "./evaluate.ts";
import { fits, PLACE_ARGUMENTS } from "./geo.ts";
import { KEYWORD_CONDITIONS, readCidr } from "./keyword-conditions.ts";
import { Lexer } from "./lexer.ts";
import { TermReader } from "./terms.ts";
import {
  type ArithmeticOperator,
  any,
  type Comparator,
  compare,
  type Field,
  type Filter,
  field,
  fieldsOf,
  hasField,
  literal,
  not,
  type Operand,
} from "./tree.ts";

type Expression = Filter | Operand;

const JUNCTIONS = [
  { key: "OR", kind: "or" },
  { key: "XOR", kind: "xor" },
  { key: "AND", kind: "and" },
] as const;

const COMPARATORS: ReadonlySet<string> = new Set(["=", "!=", "<", "<=", ">", ">="]);
const NUMBER_START = /[\d.]/;
const OPERATORS_HINT =
  "The operators are = != < <= > >= BETWEEN, IN, LIKE, ILIKE, STARTS WITH, ENDS WITH, CONTAINS " +
  "and IS, and conditions are joined with AND, OR or XOR";

const isOperand = (node: Expression): node is Operand =>
  node.kind === "field" || node.kind === "literal" || node.kind === "arithmetic";

/** In a step of a pattern, `earlier` names the steps that it may refer to. */
export function parseText(
  source: string,
  params: unknown,
  budget: Budget,
  earlier?: readonly string[],
): Filter {
  return new Parser(source, params, budget, earlier).parse();
}

/** A path, or arithmetic on paths and values. */
export function parseOperand(source: string, params: unknown, budget: Budget): Operand {
  return new Parser(source, params, budget).parseOperand();
}

class Parser {
  readonly #lexer: Lexer;
  readonly #terms: TermReader;
  readonly #budget: Budget;
  readonly #earlier: readonly string[] | undefined;
  #isInsideAny = false;

  constructor(source: string, params: unknown, budget: Budget, earlier?: readonly string[]) {
    this.#earlier = earlier;
    this.#lexer = new Lexer(source);
    this.#terms = new TermReader(this.#lexer, budget, params);
    this.#budget = budget;
  }

  parse(): Filter {
    const lexer = this.#lexer;
    const { kind, start } = lexer;
    if (kind === "end") {
      throw new FilterError("The filter is empty. To match every event, leave it out", start);
    }
    const expression = this.#junction(0);
    if (lexer.kind !== "end") throw lexer.unexpected("an operator", OPERATORS_HINT);
    return this.#asCondition(expression, start);
  }

  parseOperand(): Operand {
    const operand = this.#operand();
    if (this.#lexer.kind !== "end") throw this.#lexer.unexpected("+ - * / % or the end");
    if (hasEach(operand)) throw new FilterError("This needs one value, and [*] gives many");
    return operand;
  }

  #condition(): Filter {
    const { start } = this.#lexer;
    return this.#asCondition(this.#junction(0), start);
  }

  #junction(level: number): Expression {
    const junction = JUNCTIONS[level];
    if (!junction) return this.#negation();
    const lexer = this.#lexer;
    const { start } = lexer;
    const first = this.#junction(level + 1);
    if (lexer.key !== junction.key) return first;
    const operands = [this.#asCondition(first, start)];
    while (lexer.accept(junction.key)) {
      const { start } = lexer;
      operands.push(this.#asCondition(this.#junction(level + 1), start));
    }
    return { kind: junction.kind, operands };
  }

  #negation(): Expression {
    if (!this.#lexer.accept("NOT")) return this.#comparison();
    const { start } = this.#lexer;
    return this.#budget.nested(start, () => not(this.#asCondition(this.#negation(), start)));
  }

  #comparison(): Expression {
    const lexer = this.#lexer;
    const { start } = lexer;
    const subject = this.#sum();
    if (!isOperand(subject)) return subject;
    if (COMPARATORS.has(lexer.key)) {
      const comparator = lexer.key as Comparator;
      lexer.advance();
      const other = this.#operand();
      return this.#finish(compare(subject, comparator, other), [subject, other], start);
    }
    const isNegated = lexer.accept("NOT");
    const operands = [subject];
    const condition = this.#keywordCondition(subject, operands, start);
    if (condition) return this.#finish(isNegated ? not(condition) : condition, operands, start);
    if (isNegated) throw lexer.unexpected("BETWEEN, IN, LIKE or a string operator after NOT");
    return subject;
  }

  /** Adds any further operands that it reads to `operands`. */
  #keywordCondition(subject: Operand, operands: Operand[], start: number): Filter | undefined {
    const lexer = this.#lexer;
    if (lexer.accept("BETWEEN")) {
      const low = this.#operand();
      lexer.expect("AND", "after the lower bound of BETWEEN");
      const high = this.#operand();
      operands.push(low, high);
      return { kind: "between", subject, low, high };
    }
    const { key } = lexer;
    const read = key === "IN" ? readCidr : KEYWORD_CONDITIONS.get(key);
    if (!read) return undefined;
    lexer.advance();
    if (key === "IN" && !lexer.accept("CIDR")) {
      return { kind: "in", subject, values: this.#terms.list() };
    }
    if (subject.kind === "field") return read(subject, lexer, this.#terms);
    throw new FilterError(`${key} needs a field on its left. Quotes make a string`, start);
  }

  /** Checks and counts one whole condition, and lets its `[*]` steps span it. */
  #finish(condition: Filter, operands: readonly Operand[], start: number): Filter {
    this.#budget.spend("conditions", start);
    if (!operands.some(hasField)) {
      const hint = "Both kinds of quotes make a string; write a field bare or in backticks";
      throw new FilterError(`This compares values only, and no field. ${hint}`, start);
    }
    if (!operands.some(hasEach)) return condition;
    return quantify(condition, operands.flatMap(fieldsOf), start);
  }

  #asCondition(node: Expression, start: number): Filter {
    if (!isOperand(node)) return node;
    if (node.kind === "field")
      return this.#finish(compare(node, "=", literal(true)), [node], start);
    if (node.kind === "literal" && typeof node.value === "boolean") {
      this.#budget.spend("conditions", start);
      return { kind: "constant", value: node.value };
    }
    throw new FilterError("This is a value, not a condition. Compare a field with it", start);
  }

  #operand(): Operand {
    const { start } = this.#lexer;
    return this.#asOperand(this.#sum(), start);
  }

  #asOperand(node: Expression, start: number): Operand {
    if (isOperand(node)) return node;
    throw new FilterError("This is a condition, where a field or a value is needed", start);
  }

  #sum(): Expression {
    const lexer = this.#lexer;
    const { start } = lexer;
    let left = this.#product();
    while (lexer.key === "+" || lexer.key === "-") {
      if (lexer.key === "-" && !(lexer.isSpaceAt(lexer.start - 1) && lexer.isSpaceAt(lexer.end))) {
        const hint =
          left.kind === "literal"
            ? "Put a date or other text in quotes"
            : "For a name with a hyphen use backticks, as in `detail-type`";
        throw new FilterError(`Subtraction needs spaces around it. ${hint}`, lexer.start);
      }
      left = this.#arithmetic(this.#asOperand(left, start), () => this.#product());
    }
    return left;
  }

  #product(): Expression {
    const lexer = this.#lexer;
    const { start } = lexer;
    let left = this.#term();
    while (lexer.key === "*" || lexer.key === "/" || lexer.key === "%") {
      left = this.#arithmetic(this.#asOperand(left, start), () => this.#term());
    }
    return left;
  }

  #arithmetic(left: Operand, readRight: () => Expression): Operand {
    const lexer = this.#lexer;
    const operator = lexer.key as ArithmeticOperator;
    this.#budget.spend("arithmetic", lexer.start);
    lexer.advance();
    const { start } = lexer;
    return { kind: "arithmetic", operator, left, right: this.#asOperand(readRight(), start) };
  }

  #term(): Expression {
    const lexer = this.#lexer;
    const { key, kind, start } = lexer;
    if (kind === "parameter" && this.#earlier && lexer.peek() === ".") {
      return this.#terms.reference(this.#earlier);
    }
    const isSigned = key === "+" || (key === "-" && NUMBER_START.test(lexer.peek()));
    if (isSigned || this.#terms.atValue()) return literal(this.#terms.value());
    if (lexer.accept("-")) return this.#budget.nested(start, () => this.#negative());
    if (key === "(") return this.#parenthesised(() => this.#junction(0));
    if (lexer.accept("EXISTS")) return this.#exists(start);
    if (lexer.accept("ANY")) return this.#any(start);
    if (kind === "word" && lexer.peek() === "(") return this.#call();
    return this.#path();
  }

  #negative(): Operand {
    const { start } = this.#lexer;
    const right = this.#asOperand(this.#term(), start);
    if (right.kind === "literal" && typeof right.value === "number") return literal(-right.value);
    this.#budget.spend("arithmetic", start);
    return { kind: "arithmetic", operator: "*", left: literal(-1), right };
  }

  #path(): Field {
    const { key, start } = this.#lexer;
    if (key === "@" && !this.#isInsideAny) {
      const hint = "For a name that starts with @ use backticks, as in `@type`";
      throw new FilterError(`@ is the current element, and only exists inside ANY. ${hint}`, start);
    }
    return this.#terms.path();
  }

  #parenthesised<T>(read: () => T): T {
    const lexer = this.#lexer;
    const { start } = lexer;
    lexer.expect("(", "here");
    const result = this.#budget.nested(start, read);
    if (lexer.accept(")")) return result;
    const hint = lexer.kind === "word" ? OPERATORS_HINT : "";
    throw lexer.unexpected(`) to close the ( at position ${start}`, hint);
  }

  #exists(start: number): Filter {
    const read = (): Field => this.#path();
    const subject = this.#lexer.key === "(" ? this.#parenthesised(read) : read();
    return this.#finish({ kind: "exists", subject }, [subject], start);
  }

  #any(start: number): Filter {
    const lexer = this.#lexer;
    const isModifier = (key: string): boolean => lexer.key === key && !"(.[".includes(lexer.peek());
    const over = isModifier("LEAF") ? "leaf" : isModifier("BRANCH") ? "branch" : "element";
    if (over !== "element") lexer.advance();
    const { steps } = this.#path();
    const keys = over === "element" ? steps : steps.flatMap((step) => String(step).split("."));
    // Each key can become a quantifier, so parentheses alone do not bound the tree's depth.
    const body = this.#budget.holding("anySteps", start, keys.length, () => this.#anyBody());
    if (over === "element") {
      const subject = field(steps.at(-1) === EACH ? steps.slice(0, -1) : steps);
      return quantify(any(over, subject, body), [subject], start);
    }
    if (steps.length === 0 || steps.some((step) => typeof step === "number")) {
      throw new FilterError("ANY LEAF and ANY BRANCH take a path of names only", start);
    }
    this.#budget.checkDepth(keys.length, start);
    if (over === "leaf") return any(over, field(keys), body);
    return keys.reduceRight<Filter>((inner, key) => any(over, field([key]), inner), body);
  }

  #anyBody(): Filter {
    const wasInsideAny = this.#isInsideAny;
    this.#isInsideAny = true;
    const body = this.#parenthesised(() => this.#condition());
    this.#isInsideAny = wasInsideAny;
    return body;
  }

  #call(): Filter {
    const lexer = this.#lexer;
    const { key, text, start } = lexer;
    if (key !== "AT_LEAST" && key !== "NEAR" && key !== "WITHIN") {
      const known = "The functions are AT_LEAST, NEAR and WITHIN";
      throw new FilterError(`Unknown function ${quote(text)}. ${known}`, start);
    }
    lexer.advance();
    return this.#parenthesised(() =>
      key === "AT_LEAST" ? this.#atLeast() : this.#place(key === "NEAR" ? "near" : "within", start),
    );
  }

  #atLeast(): Filter {
    const { start } = this.#lexer;
    const count = this.#terms.value();
    const operands: Filter[] = [];
    while (this.#lexer.accept(",")) operands.push(this.#condition());
    if (typeof count !== "number" || !Number.isInteger(count) || count < 0 || !operands[0]) {
      throw new FilterError("AT_LEAST takes a whole number and then conditions", start);
    }
    return { kind: "atLeast", count, operands };
  }

  #place(kind: "near" | "within", start: number): Filter {
    const lexer = this.#lexer;
    const args = PLACE_ARGUMENTS[kind].map((wanted, i) => {
      if (i > 0) lexer.expect(",", `and then a ${wanted.name}`);
      const { start } = lexer;
      const operand = this.#operand();
      if (hasField(operand)) return operand;
      // The normal form folds arithmetic on values, and the index trusts the result's range.
      if (fits(operandValue(operand, { value: undefined }), wanted)) return operand;
      const range = Number.isFinite(wanted.max) ? `to ${wanted.max}` : "up";
      throw new FilterError(`A ${wanted.name} is a number from ${wanted.min} ${range}`, start);
    });
    return this.#finish({ kind, args }, args, start);
  }
}
