/** Lays out JSON from its text. Parsing it would change `1.10` and `9007199254740993`. */
import { printable } from "../../shared/printable.ts";

export interface Token {
  /** Keys count as punctuation. */
  readonly kind: "punctuation" | "string" | "scalar";
  readonly text: string;
}

const TOKEN_PATTERN = /"[^"\\]*(?:\\.[^"\\]*)*"(\s*:)?|\{\}|\[\]|[{}[\],]|[^\s"{}[\],]+/g;

/** Splits JSON into tokens to colour, laid out on one line or with each member on its own. */
export function* tokensOf(json: string, isIndented: boolean): Generator<Token> {
  let depth = 0;
  const newLine = (otherwise = ""): string => (isIndented ? `\n${"  ".repeat(depth)}` : otherwise);
  const punctuation = (text: string): Token => ({ kind: "punctuation", text });

  for (const [token, colon] of json.matchAll(TOKEN_PATTERN)) {
    if (colon) yield punctuation(`${printable(token.slice(0, -colon.length))}: `);
    else if (token.startsWith('"')) yield { kind: "string", text: printable(token) };
    else if (token === ",") yield punctuation(token + newLine(" "));
    else if (token === "{" || token === "[") {
      depth++;
      yield punctuation(token + newLine());
    } else if (token === "}" || token === "]") {
      depth--;
      yield punctuation(newLine() + token);
    } else yield { kind: "scalar", text: token };
  }
}

/** The text of each member of a valid object or array, by its key or its index. */
export function membersOf(json: string): Map<string | number, string> {
  const members = new Map<string | number, string>();
  let depth = 0;
  let start = 0;
  let key: string | undefined;
  for (const { 0: token, 1: colon, index } of json.matchAll(TOKEN_PATTERN)) {
    const closes = token === "}" || token === "]";
    if (depth === 1 && (closes || token === ",")) {
      const text = json.slice(start, index).trim();
      if (text) members.set(key ?? members.size, text);
    }
    if (depth === 1 && colon) key = JSON.parse(token.slice(0, -colon.length));
    if (depth === 0 || (depth === 1 && (colon || token === ","))) start = index + token.length;
    if (token === "{" || token === "[") depth++;
    else if (closes) depth--;
  }
  return members;
}
