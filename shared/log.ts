import { printable } from "./printable.ts";

declare const console: Record<Level, (line: string) => void>;

export type Level = "info" | "warn" | "error";

/** Writes one JSON line, in which users' text stays text. Pass nothing that may hold a credential. */
export function log(level: Level, message: string, fields: object): void {
  console[level](printable(JSON.stringify({ level, message, ...fields })));
}

export function logFailure(what: string, error: unknown, context: object = {}): void {
  const inner = error instanceof Error ? error.cause : undefined;
  const cause = describe(error) + (inner === undefined ? "" : `\nCaused by: ${describe(inner)}`);
  log("error", `${what} failed`, { ...context, cause });
}

function describe(error: unknown): string {
  return error instanceof Error ? (error.stack ?? error.message) : String(error);
}

/** A `logFailure` that adds the name of the object which it was made for. */
export type FailureLog = typeof logFailure;
