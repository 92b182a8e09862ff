import { type AST, getStaticTOMLValue, parseTOML } from "toml-eslint-parser";
import { isObject, type JsonObject } from "../../../shared/json.ts";
import { type Addition, type ConfigFormat, newlineOf, withItem } from "./config-format.ts";

type Inline = AST.TOMLArray | AST.TOMLInlineTable;

/** A list or a table that is written in brackets, and the rest of the path below it. */
interface Holder {
  readonly node: Inline;
  readonly rest: readonly string[];
}

export const TOML: ConfigFormat = {
  parse(text) {
    try {
      return getStaticTOMLValue(parseTOML(text));
    } catch (error) {
      const { lineNumber, message } = Object(error);
      throw new Error(`Line ${lineNumber}: ${message}`);
    }
  },

  /** What is written in brackets cannot be added to by a later table, so there the addition goes inside. */
  add(text, addition) {
    const newline = newlineOf(text);
    const holder = holderIn(parseTOML(text).body[0].body, addition.path);
    if (holder) return withInside(text, holder, addition);
    const name = dotted(addition.path);
    const header = addition.isListItem ? `[[${name}]]` : `[${name}]`;
    const ended = text.endsWith("\n") ? text : text + newline;
    return ended + ["", header, ...pairsOf(addition.value), ""].join(newline);
  },
};

function holderIn(
  nodes: readonly (AST.TOMLKeyValue | AST.TOMLTable)[],
  path: readonly string[],
): Holder | undefined {
  for (const node of nodes) {
    const key = node.type === "TOMLTable" ? node.resolvedKey : getStaticTOMLValue(node.key);
    if (!key.every((step, i) => step === path[i])) continue;
    const rest = path.slice(key.length);
    const value = node.type === "TOMLTable" ? node : node.value;
    const inner = "body" in value ? holderIn(value.body, rest) : undefined;
    if (inner) return inner;
    if (value.type === "TOMLArray" || value.type === "TOMLInlineTable")
      return { node: value, rest };
  }
  return undefined;
}

function withInside(text: string, { node, rest }: Holder, { value, isListItem }: Addition): string {
  if (node.type === "TOMLArray")
    return withItem(text, node.range, node.elements.at(-1)?.range, () => inline(value));
  const pair = `${dotted(rest)} = ${inline(isListItem ? [value] : value)}`;
  return withItem(text, node.range, node.body.at(-1)?.range, () => pair);
}

function pairsOf(table: JsonObject): string[] {
  return Object.entries(table).map(([key, value]) => `${dotted([key])} = ${inline(value)}`);
}

function inline(value: unknown): string {
  if (Array.isArray(value)) return `[${value.map(inline).join(", ")}]`;
  return isObject(value) ? `{ ${pairsOf(value).join(", ")} }` : JSON.stringify(value);
}

function dotted(path: readonly string[]): string {
  return path.map((key) => (/^[\w-]+$/.test(key) ? key : JSON.stringify(key))).join(".");
}
