/**
 * A result's `resume` says where to read the log from, and which results the client has. Clients
 * store it.
 */
import type { Rank, ReplayOrigin } from "./operator.ts";

/**
 * The operator that wrote a `resume` (count windows, time windows or event pattern), and the
 * format's version.
 */
export type ResumeKind = "c1" | "t1" | "p1";

export interface Resume {
  readonly rank: Rank;
  readonly origin: ReplayOrigin;
}

const NUMBERS = /^(\.[\da-z]{1,10}){3,300}$/;

export function writeResume(
  kind: ResumeKind,
  { rank, origin: { after, starts = [] } }: Resume,
): string {
  const gaps = starts.map((seq, i) => seq - (starts[i - 1] ?? after));
  return [kind, ...[...rank, after, ...gaps].map((number) => number.toString(36))].join(".");
}

/** Returns undefined unless an operator of this kind could have written the text. */
export function readResume(kind: ResumeKind, text: string): Resume | undefined {
  if (!text.startsWith(kind) || !NUMBERS.test(text.slice(kind.length))) return undefined;
  const [major = 0, minor = 0, after = 0, ...gaps] = text
    .split(".")
    .slice(1)
    .map((digits) => Number.parseInt(digits, 36));
  let seq = after;
  const starts = gaps.map((gap) => (seq += gap));
  return { rank: [major, minor], origin: starts.length > 0 ? { after, starts } : { after } };
}
