import { tokensOf } from "../json-text.ts";
import { type Child, element } from "./dom.ts";

const MAX_LINE_CHARS = 240;
/** Past this many nodes, the rest of an event is shown without colour. */
const MAX_COLOURED_NODES = 2000;
/** Indenting can make deeply nested JSON sixty times as long. */
const MAX_INDENTED_CHARS = 32_000;

/** Renders as much of the start of the JSON as a row could show. */
export function jsonLine(json: string): Child[] {
  const children: Child[] = [];
  let room = MAX_LINE_CHARS;
  for (const { kind, text } of tokensOf(json, false)) {
    const shown = text.length > room ? `${text.slice(0, room)}…` : text;
    children.push(kind === "punctuation" ? shown : element("span", kind, shown));
    room -= text.length;
    if (room < 0) break;
  }
  return children;
}

export function jsonBlock(json: string): Child[] {
  const children: Child[] = [];
  let rest = "";
  for (const { kind, text } of tokensOf(json, json.length <= MAX_INDENTED_CHARS)) {
    if (children.length >= MAX_COLOURED_NODES) rest += text;
    else children.push(kind === "punctuation" ? text : element("span", kind, text));
  }
  return rest ? [...children, rest] : children;
}
