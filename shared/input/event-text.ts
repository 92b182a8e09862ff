/**
 * Finds one event in a body and keeps it as text. Parsing it and writing it out again would turn
 * 9007199254740993 into 9007199254740992, and 1.10 into 1.1.
 */

export interface TextExtent {
  /** The offset just past the closing brace, or -1 if there is none. */
  readonly end: number;
  readonly depth: number;
  /** Members of all its objects, counting a repeated key each time. */
  readonly members: number;
  /** Objects and arrays, itself included. */
  readonly containers: number;
  /** White space outside strings. */
  readonly spaces: number;
}

/** JSON source text access, which the runtime has and TypeScript's library does not describe. */
interface SourceAwareJson {
  parse(
    text: string,
    revive: (key: string, value: unknown, at: { source: string }) => unknown,
  ): unknown;
  rawJSON(text: string): unknown;
}

const SPACE = 0x20;
const QUOTE = 0x22;
const COLON = 0x3a;
const BACKSLASH = 0x5c;
/** With the bit of `SPACE` set, a bracket becomes the brace of its side. */
const OPENING = 0x7b;
const CLOSING = 0x7d;

/** Measures the object that opens at `start`. It validates nothing: `JSON.parse` does that. */
export function measure(text: string, start: number): TextExtent {
  let depth = 0;
  let deepest = 0;
  let members = 0;
  let containers = 0;
  let spaces = 0;
  for (let at = start; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (code === QUOTE) at = closingQuote(text, at);
    else if (code === COLON) members++;
    else if (code <= SPACE) spaces++;
    else if ((code | SPACE) === OPENING) {
      deepest = Math.max(deepest, ++depth);
      containers++;
    } else if ((code | SPACE) === CLOSING && --depth === 0) {
      return { end: at + 1, depth: deepest, members, containers, spaces };
    }
  }
  return { end: -1, depth: deepest, members, containers, spaces };
}

/** Finds the end of the string that opens at `start`. If it has none, the result is at or past the text's end. */
export function closingQuote(text: string, start: number): number {
  let at = start + 1;
  while (at < text.length) {
    const code = text.charCodeAt(at);
    if (code === QUOTE) break;
    at += code === BACKSLASH ? 2 : 1;
  }
  return at;
}

/** This avoids a regular expression, whose stack would grow with the escapes in a string. */
export function withoutSpaces(json: string, { spaces }: TextExtent): string {
  if (spaces === 0) return json;
  const runs: string[] = [];
  let start = 0;
  for (let at = 0; at < json.length; at++) {
    const code = json.charCodeAt(at);
    if (code === QUOTE) at = closingQuote(json, at);
    else if (code <= SPACE) {
      if (at > start) runs.push(json.slice(start, at));
      start = at + 1;
    }
  }
  runs.push(json.slice(start));
  return runs.join("");
}

/** Valid JSON on one line, with only the last of each repeated key, as filters see it. */
export function compact(json: string, value: object, extent: TextExtent): string {
  if (extent.members === countMembers(value)) return withoutSpaces(json, extent);
  const exact = JSON as unknown as SourceAwareJson;
  return JSON.stringify(
    exact.parse(json, (_, part, at) =>
      typeof part === "number" ? exact.rawJSON(at.source) : part,
    ),
  );
}

function countMembers(value: object): number {
  const parts: unknown[] = Array.isArray(value) ? value : Object.values(value);
  let count = parts === value ? 0 : parts.length;
  for (const part of parts) if (typeof part === "object" && part) count += countMembers(part);
  return count;
}
