declare const console: Record<Level, (line: string) => void>;

export type Level = "info" | "warn" | "error";

/** JSON leaves these as they are, though they can drive a terminal, end a line or turn it round. */
const UNSAFE = /[\u007f-\u009f\u2028-\u202e\u2066-\u2069]/g;

/** One JSON line, in which users' text stays text. Pass nothing that may hold a credential. */
export function log(level: Level, message: string, fields: object): void {
  const line = JSON.stringify({ level, message, ...fields });
  console[level](
    line.replace(UNSAFE, (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, "0")}`),
  );
}

export function logFailure(what: string, error: unknown, context: object = {}): void {
  const cause = error instanceof Error ? (error.stack ?? error.message) : String(error);
  log("error", `${what} failed`, { ...context, cause });
}
