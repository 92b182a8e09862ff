import { Budget } from "./budget.ts";
import { Lexer } from "./lexer.ts";
import { TermReader } from "./terms.ts";
import type { PathStep } from "./tree.ts";

/**
 * Reads a path that stands by itself, as in `select`.
 * @throws {FilterError} if the text is anything else.
 */
export function parsePath(text: string): readonly PathStep[] {
  const lexer = new Lexer(text);
  const { steps } = new TermReader(lexer, new Budget(), undefined).path();
  if (lexer.kind === "end") return steps;
  throw lexer.unexpected("the end of the path", "Put an unusual key in backticks");
}
