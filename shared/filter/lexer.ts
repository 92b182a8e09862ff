import { quote } from "../json.ts";
import { FilterError } from "./error.ts";

/** `word` is a bare name or a keyword; `name` is in backticks. */
export type TokenKind = "word" | "name" | "number" | "string" | "parameter" | "symbol" | "end";

/** Words that can never start a path. The other keywords are only special in their own place. */
export const RESERVED: ReadonlySet<string> = new Set([
  ...["AND", "OR", "XOR", "NOT", "IN", "BETWEEN", "LIKE", "ILIKE"],
  ...["IS", "NULL", "TRUE", "FALSE", "EXISTS", "ANY"],
]);

const DOT = 46;
const WORD = /[\p{ID_Start}_]\p{ID_Continue}*/uy;
const EXPONENT = /e[+-]?\d+/iy;
const SPACE = /\s/;

/** Tokens take their keys from these tables, so that comparing two keys compares two pointers. */
const KEYWORDS: ReadonlyMap<string, string> = new Map(
  [
    ...RESERVED,
    ...["STARTS", "ENDS", "WITH", "CONTAINS", "CIDR", "NUMBER", "STRING", "BOOLEAN"],
    ...["AT_LEAST", "NEAR", "WITHIN", "LEAF", "BRANCH"],
  ].map((keyword) => [keyword, keyword]),
);

const PAIRS: ReadonlyMap<string, string> = new Map(
  Object.entries({
    "==": "=",
    "<>": "!=",
    "!=": "!=",
    "<=": "<=",
    ">=": ">=",
    "&&": "AND",
    "||": "OR",
  }),
);

const HINTS: readonly (readonly [characters: string, hint: string])[] = [
  ["‘’“”„‚«»", "Curly quotes do not make a string. Use ' or \""],
  ["&", "Write AND or &&"],
  ["|", "Write OR or ||"],
  ["~", "There are no regular expressions. Use LIKE, STARTS WITH, ENDS WITH or CONTAINS"],
  ["{}", "Pass an EventBridge pattern as a JSON object, not as a string"],
];

const isDigit = (code: number): boolean => code >= 48 && code <= 57;
const isLetter = (code: number): boolean =>
  ((code | 32) >= 97 && (code | 32) <= 122) || code === 95;

export function isBareWord(text: string): boolean {
  WORD.lastIndex = 0;
  return WORD.test(text) && WORD.lastIndex === text.length;
}

/** Reads one token at a time into its own fields, so that parsing allocates little. */
export class Lexer {
  kind: TokenKind = "end";
  /** A word, a name or a string without its quotes, or a number's digits. */
  text = "";
  /** What to compare with: a symbol in its usual spelling, or a keyword in upper case. */
  key = "";
  start = 0;
  end = 0;
  readonly source: string;

  constructor(source: string) {
    this.source = source;
    this.advance();
  }

  advance(): void {
    const { source } = this;
    let at = this.end;
    while (this.isSpaceAt(at)) at++;
    this.start = at;
    this.key = "";
    const code = this.#codeAt(at);
    if (at >= source.length) this.#take("end", at);
    else if (isLetter(code) || code > 127) this.#word();
    else if (isDigit(code) || (code === DOT && this.#startsFraction())) this.#number();
    else if (code === 39 || code === 34) this.#quoted("string");
    else if (code === 96) this.#quoted("name");
    else if (code === 36) this.#parameter();
    else this.#symbol();
  }

  accept(key: string): boolean {
    if (this.key !== key) return false;
    this.advance();
    return true;
  }

  expect(key: string, purpose: string): void {
    if (!this.accept(key)) throw this.unexpected(`${key} ${purpose}`);
  }

  unexpected(wanted: string, hint = ""): FilterError {
    const found =
      this.kind === "end"
        ? "the end of the filter"
        : quote(this.source.slice(this.start, this.end));
    return new FilterError(`Expected ${wanted}, found ${found}${hint && `. ${hint}`}`, this.start);
  }

  /** The first character after this token, spaces aside. */
  peek(): string {
    let at = this.end;
    while (this.isSpaceAt(at)) at++;
    return this.source.charAt(at);
  }

  isSpaceAt(at: number): boolean {
    const code = this.#codeAt(at);
    return (
      code === 32 || (((code > 0 && code < 32) || code > 127) && SPACE.test(this.source.charAt(at)))
    );
  }

  #take(kind: TokenKind, end: number): void {
    this.kind = kind;
    this.text = this.source.slice(this.start, end);
    this.end = end;
  }

  /** `.5` is a number, but the dot in `a.5` is not part of one. */
  #startsFraction(): boolean {
    const followsPath = this.start === this.end && (this.kind === "word" || this.kind === "name");
    return !followsPath && isDigit(this.#codeAt(this.start + 1));
  }

  /** Zero past the end. Reading there would give NaN, and make all this code slower. */
  #codeAt(at: number): number {
    return at < this.source.length ? this.source.charCodeAt(at) : 0;
  }

  #endOfDigits(start: number): number {
    let at = start;
    while (isDigit(this.#codeAt(at))) at++;
    return at;
  }

  #endOfWord(start: number): number {
    let at = start;
    let code = this.#codeAt(at);
    while (isLetter(code) || (at > start && isDigit(code))) code = this.#codeAt(++at);
    if (code <= 127) return at;
    WORD.lastIndex = start;
    return WORD.test(this.source) ? WORD.lastIndex : start;
  }

  #word(): void {
    const end = this.#endOfWord(this.start);
    if (end === this.start) throw this.#strayCharacter();
    this.#take("word", end);
    const { text } = this;
    // Only ASCII can spell a keyword: upper-casing "ın" would give IN.
    for (let i = 0; i < text.length; i++) if (!isLetter(text.charCodeAt(i))) return;
    this.key = KEYWORDS.get(text) ?? KEYWORDS.get(text.toUpperCase()) ?? "";
  }

  #number(): void {
    const { source } = this;
    let end = this.#endOfDigits(this.start);
    if (this.#codeAt(end) === DOT && isDigit(this.#codeAt(end + 1)))
      end = this.#endOfDigits(end + 1);
    if ((this.#codeAt(end) | 32) === 101) {
      EXPONENT.lastIndex = end;
      if (EXPONENT.test(source)) end = EXPONENT.lastIndex;
    }
    this.#take("number", end);
    if (this.#endOfWord(this.end) > this.end || this.#codeAt(this.end) === DOT) {
      const hint = "Put a string in quotes, and a name that starts with a digit in backticks";
      throw new FilterError(`Malformed number. ${hint}`, this.start);
    }
  }

  #quoted(kind: "string" | "name"): void {
    const { source, start } = this;
    const mark = source.charAt(start);
    let close = source.indexOf(mark, start + 1);
    let hasDoubledMark = false;
    while (close >= 0 && source[close + 1] === mark) {
      hasDoubledMark = true;
      close = source.indexOf(mark, close + 2);
    }
    if (close < 0) {
      throw new FilterError(`This ${mark} is never closed. To put one inside, double it`, start);
    }
    const inside = source.slice(start + 1, close);
    this.kind = kind;
    this.text = hasDoubledMark ? inside.replaceAll(mark + mark, mark) : inside;
    this.end = close + 1;
  }

  #parameter(): void {
    const end = this.#endOfWord(this.start + 1);
    if (end === this.start + 1) {
      throw new FilterError("Expected a parameter name after $, as in $limit", this.start);
    }
    this.#take("parameter", end);
  }

  #symbol(): void {
    const char = this.source.charAt(this.start);
    const mayPair = "=<>!&|".includes(char) && !this.isSpaceAt(this.start + 1);
    const alias = mayPair ? PAIRS.get(this.source.slice(this.start, this.start + 2)) : undefined;
    if (!alias && !"=<>!()[],.+-*/%@".includes(char)) throw this.#strayCharacter();
    this.#take("symbol", this.start + (alias ? 2 : 1));
    this.key = alias ?? (char === "!" ? "NOT" : char);
  }

  #strayCharacter(): FilterError {
    const char = String.fromCodePoint(this.source.codePointAt(this.start) ?? 0);
    const hint =
      HINTS.find(([characters]) => characters.includes(char))?.[1] ??
      "If it is part of a field's name, put the name in backticks";
    return new FilterError(`Unexpected character ${quote(char)}. ${hint}`, this.start);
  }
}
