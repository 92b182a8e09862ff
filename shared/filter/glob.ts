/**
 * Wildcard matching without backtracking. The first segment is tied to the start of the text and
 * the last to its end. Each one between is taken at its leftmost place, which never rules out a
 * match, so the cost is at most text length x pattern length.
 */
import { CHARS_PER_STEP, spend } from "./steps.ts";
import type { Condition, Field, Glob } from "./tree.ts";

type Segment = readonly string[];

export const exactGlob = (text: string): Glob => [[text]];
export const prefixGlob = (text: string): Glob => tidy([[text], [""]]);
export const suffixGlob = (text: string): Glob => tidy([[""], [text]]);
export const infixGlob = (text: string): Glob => tidy([[""], [text], [""]]);

/** Folds a pattern that ignores case once, here, so that matching folds only the text. */
export function like(subject: Field, glob: Glob, ignoreCase = false): Condition {
  const folded = ignoreCase ? glob.map((segment) => segment.map(foldCase)) : glob;
  return { kind: "like", subject, glob: folded, ignoreCase };
}

/** Reads a LIKE pattern. Returns undefined if it ends in the middle of an escape. */
export function parseLike(pattern: string): Glob | undefined {
  const segments: string[][] = [];
  let segment: string[] = [];
  let run = "";
  for (let i = 0; i < pattern.length; i++) {
    const char = pattern[i];
    if (char === "%" || char === "_") {
      segment.push(run);
      run = "";
      if (char === "%") {
        segments.push(segment);
        segment = [];
      }
    } else if (char !== "\\") run += char;
    else if (++i < pattern.length) run += pattern[i];
    else return undefined;
  }
  return tidy([...segments, [...segment, run]]);
}

export function printLike(glob: Glob): string {
  const escapeRun = (run: string): string => run.replace(/[\\%_]/g, "\\$&");
  return glob.map((segment) => segment.map(escapeRun).join("_")).join("%");
}

/** One spelling per meaning: `%%` becomes `%`, and `%_` becomes `_%`. */
function tidy(segments: string[][]): Glob {
  const tidied: string[][] = [];
  for (const [i, segment] of segments.entries()) {
    const previous = tidied.at(-1);
    let start = 0;
    for (; previous && start < segment.length - 1 && segment[start] === ""; start++) {
      previous.push("");
    }
    const isEmptyMiddle = previous && i < segments.length - 1 && segment[start] === "";
    if (!isEmptyMiddle) tidied.push(segment.slice(start));
  }
  return tidied;
}

/** Lower case, one character at a time: the two letters that `toLowerCase` treats apart are not. */
export function foldCase(text: string): string {
  spend(Math.floor(text.length / CHARS_PER_STEP));
  return text.replaceAll("İ", "i").toLowerCase().replaceAll("ς", "σ");
}

export function matchesGlob(glob: Glob, text: string): boolean {
  // The searches between the first segment and the last make one pass together.
  if (glob.length > 2) spend(Math.floor(text.length / CHARS_PER_STEP));
  let at = matchAt(glob[0] ?? [], text, 0);
  if (glob.length === 1) return at === text.length;
  for (let i = 1; at >= 0 && i < glob.length - 1; i++) at = find(glob[i] ?? [], text, at);
  return at >= 0 && startOfTail(glob.at(-1) ?? [], text) >= at;
}

const widthAt = (text: string, at: number): number =>
  (text.codePointAt(at) ?? 0) > 0xffff ? 2 : 1;

/** Where the segment ends if it starts at `start`, or -1. */
function matchAt(segment: Segment, text: string, start: number): number {
  let at = start;
  for (const [i, run] of segment.entries()) {
    spend(1 + Math.floor(run.length / CHARS_PER_STEP));
    if (i > 0) at += widthAt(text, at);
    if (at > text.length || !text.startsWith(run, at)) return -1;
    at += run.length;
  }
  return at;
}

/** Where the segment's leftmost occurrence at or after `from` ends, or -1. */
function find(segment: Segment, text: string, from: number): number {
  const lead = segment[0] ?? "";
  for (let at = text.indexOf(lead, from); at >= 0; at = text.indexOf(lead, at + 1)) {
    const end = matchAt(segment, text, at);
    if (end >= 0) return end;
  }
  return -1;
}

/** Where the segment starts if it ends with the text, or -1. */
function startOfTail(segment: Segment, text: string): number {
  let at = text.length;
  for (let i = segment.length - 1; i >= 0; i--) {
    const run = segment[i] ?? "";
    if (at < 0 || !text.endsWith(run, at)) return -1;
    at -= run.length;
    if (i > 0) at -= widthAt(text, at - 2);
  }
  return at;
}
