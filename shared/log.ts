declare const console: { error(line: string): void };

/** One JSON line, so that users' text in it can neither break the line nor drive a terminal. */
export function logFailure(what: string, error: unknown, context: object = {}): void {
  const cause = error instanceof Error ? (error.stack ?? error.message) : String(error);
  console.error(JSON.stringify({ level: "error", message: `${what} failed`, ...context, cause }));
}
