/** The conditions that follow a field and take no expression: string operators and IS. */
import { quote } from "../json.ts";
import { FilterError } from "./error.ts";
import { infixGlob, like, parseLike, prefixGlob, suffixGlob } from "./glob.ts";
import type { Lexer } from "./lexer.ts";
import { parseNetwork } from "./network.ts";
import type { TermReader } from "./terms.ts";
import { type Field, type Filter, not, type ValueType } from "./tree.ts";

/** Each reader is called with the lexer just past its keyword. */
type Reader = (subject: Field, lexer: Lexer, terms: TermReader) => Filter;

const TYPES = new Map<string, ValueType>([
  ["NULL", "null"],
  ["NUMBER", "number"],
  ["STRING", "string"],
  ["BOOLEAN", "boolean"],
]);

const readIs: Reader = (subject, lexer) => {
  const isNegated = lexer.accept("NOT");
  const type = TYPES.get(lexer.key);
  if (!type) throw lexer.unexpected("NULL, NUMBER, STRING or BOOLEAN after IS", "Compare with =");
  lexer.advance();
  const condition: Filter = { kind: "is", subject, type };
  return isNegated ? not(condition) : condition;
};

function likeReader(ignoreCase: boolean): Reader {
  return (subject, { start }, terms) => {
    const glob = parseLike(terms.string("LIKE"));
    if (!glob) throw new FilterError("The pattern ends in \\. Write \\\\ for a backslash", start);
    return like(subject, glob, ignoreCase);
  };
}

function substringReader(operator: string, toGlob: typeof prefixGlob): Reader {
  return (subject, lexer, terms) => {
    if (operator.endsWith("WITH")) lexer.expect("WITH", `to complete ${operator}`);
    return like(subject, toGlob(terms.string(operator)));
  };
}

export const readCidr: Reader = (subject, { start }, terms) => {
  const text = terms.string("IN CIDR");
  const network = parseNetwork(text);
  if (!network) throw new FilterError(`${quote(text)} is not a network like '10.0.0.0/8'`, start);
  return { kind: "cidr", subject, network };
};

export const KEYWORD_CONDITIONS: ReadonlyMap<string, Reader> = new Map([
  ["IS", readIs],
  ["LIKE", likeReader(false)],
  ["ILIKE", likeReader(true)],
  ["STARTS", substringReader("STARTS WITH", prefixGlob)],
  ["ENDS", substringReader("ENDS WITH", suffixGlob)],
  ["CONTAINS", substringReader("CONTAINS", infixGlob)],
]);
