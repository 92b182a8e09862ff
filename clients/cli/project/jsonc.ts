import {
  findNodeAtLocation,
  type Node,
  type ParseError,
  parse,
  parseTree,
  printParseErrorCode,
} from "jsonc-parser";
import { isObject } from "../../../shared/json.ts";
import { type ConfigFormat, newlineOf, type Span, withItem } from "./config-format.ts";

const OPTIONS = { allowTrailingComma: true };

export const JSONC: ConfigFormat = {
  parse(text) {
    const errors: ParseError[] = [];
    const value: unknown = parse(text, errors, OPTIONS);
    const [first] = errors;
    if (!first && isObject(value)) return value;
    const line = text.slice(0, first?.offset ?? 0).split("\n").length;
    throw new Error(
      `Line ${line}: ${first ? printParseErrorCode(first.error) : "Expected an object"}`,
    );
  },

  /** The parser's own `modify` would lay out the lines around the edit anew. */
  add(text, { path, value, isListItem }) {
    let holder = parseTree(text, [], OPTIONS) as Node;
    let rest = path;
    for (const key of path) {
      const inner = findNodeAtLocation(holder, [key]);
      if (!inner) break;
      [holder, rest] = [inner, rest.slice(1)];
    }
    const [, step = "  "] = /^([ \t]+)"/m.exec(text) ?? [];
    const wrap = (open: string, close: string, write: Writer, indent?: string): string =>
      indent === undefined
        ? `${open}${write()}${close}`
        : [open, indent + step + write(indent + step), indent + close].join(newlineOf(text));
    const member = ([key, ...below]: readonly string[], indent?: string): string => {
      if (key === undefined) return inline(value);
      const write: Writer = (inner) => member(below, inner);
      if (below.length > 0) return `${JSON.stringify(key)}: ${wrap("{", "}", write, indent)}`;
      return `${JSON.stringify(key)}: ${isListItem ? wrap("[", "]", write, indent) : write()}`;
    };
    const last = holder.children?.at(-1);
    return withItem(text, spanOf(holder), last && spanOf(last), (indent) => member(rest, indent));
  },
};

type Writer = (indent?: string) => string;

const spanOf = ({ offset, length }: Node): Span => [offset, offset + length];

function inline(value: unknown): string {
  if (Array.isArray(value)) return `[${value.map(inline).join(", ")}]`;
  if (!isObject(value)) return JSON.stringify(value);
  const members = Object.entries(value).map(
    ([key, one]) => `${JSON.stringify(key)}: ${inline(one)}`,
  );
  return `{ ${members.join(", ")} }`;
}
