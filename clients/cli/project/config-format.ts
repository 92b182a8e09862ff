import type { JsonObject } from "../../../shared/json.ts";

/** An object to put in a Wrangler configuration: at the end of the list at `path`, or as the value there. */
export interface Addition {
  readonly path: readonly string[];
  readonly value: JsonObject;
  readonly isListItem: boolean;
}

/** Reads and edits one syntax of Wrangler's configuration. An edit keeps the comments. */
export interface ConfigFormat {
  /** @throws {Error} that names the line of the fault. */
  parse(text: string): JsonObject;
  add(text: string, addition: Addition): string;
}

/** The offsets at which a piece of the text starts and ends. */
export type Span = readonly [start: number, end: number];

const COMMENT = /(#|\/\/).*|\/\*[\s\S]*?\*\//g;

export const newlineOf = (text: string): string => (text.includes("\r\n") ? "\r\n" : "\n");

/**
 * Writes one more item between two brackets, after `last`. `write` is given the item's indentation,
 * or nothing if it must stay on one line.
 */
export function withItem(
  text: string,
  brackets: Span,
  last: Span | undefined,
  write: (indent?: string) => string,
): string {
  const insert = (into: string, at: number, added: string): string =>
    into.slice(0, at) + added + into.slice(at);
  if (!last) return insert(text, brackets[0] + 1, write());
  const closingLine = text.lastIndexOf("\n", brackets[1] - 1) + 1;
  const closesAlone = text.slice(closingLine, brackets[1] - 1).trim() === "";
  if (!closesAlone) return insert(text, last[1], `, ${write()}`);

  // The item gets a line of its own before the bracket, which keeps comments with their items.
  const [indent = ""] = /^[ \t]*/.exec(text.slice(text.lastIndexOf("\n", last[0]) + 1)) ?? [];
  const hasComma = text.slice(last[1], closingLine).replace(COMMENT, "").includes(",");
  const added = insert(
    text,
    closingLine,
    `${indent}${write(indent)}${hasComma ? "," : ""}${newlineOf(text)}`,
  );
  return hasComma ? added : insert(added, last[1], ",");
}
