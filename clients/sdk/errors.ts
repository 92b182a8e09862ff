/** What the service said beside a code and a message. */
export interface Details {
  readonly status?: number;
  readonly position?: number;
  readonly index?: number;
  readonly requestId?: string;
  readonly retryAfterMs?: number;
  readonly cause?: unknown;
}

export class SluiceError extends Error {
  override name = "SluiceError";
  /** Stable: one of the service's, or one that docs/sdk.md adds. */
  readonly code: string;
  /** Of the HTTP answer. */
  declare readonly status?: number;
  /** In the filter's text, from 0. */
  declare readonly position?: number;
  /** Which of a call's events is at fault, from 0. */
  declare readonly index?: number;
  /** Finds the request in the service's log. */
  declare readonly requestId?: string;
  declare readonly retryAfterMs?: number;

  constructor(code: string, message: string, { cause, ...details }: Details = {}) {
    super(message, cause === undefined ? undefined : { cause });
    this.code = code;
    Object.assign(this, Object.fromEntries(definedEntries(details)));
  }
}

/** `unauthorized` or `forbidden`. */
export class AccessError extends SluiceError {
  override name = "AccessError";
}

/** `invalid_filter`. */
export class InvalidFilterError extends SluiceError {
  override name = "InvalidFilterError";
}

/** `unreachable`: no answer came, or a socket was lost. */
export class ConnectionError extends SluiceError {
  override name = "ConnectionError";
}

const CLASSES: ReadonlyMap<string, typeof SluiceError> = new Map([
  ["unauthorized", AccessError],
  ["forbidden", AccessError],
  ["invalid_filter", InvalidFilterError],
  ["unreachable", ConnectionError],
]);

export function errorFor(code: string, message: string, details?: Details): SluiceError {
  return new (CLASSES.get(code) ?? SluiceError)(code, message, details);
}

export function closedError(what: string): SluiceError {
  return errorFor("closed", `The ${what} is closed`);
}

export function otherIncarnation(): SluiceError {
  const cause = "The cursor is from another incarnation of the stream";
  return errorFor("invalid_cursor", `${cause}: its storage was lost, and its seqs began again`);
}

/** Whether the same request may succeed later. */
export function isTransient({ code, status = 0 }: SluiceError): boolean {
  if (code === "not_configured") return false;
  const isBusy = status >= 500 || status === 408 || status === 429;
  return isBusy || ["unreachable", "unavailable", "rate_limited"].includes(code);
}

export function definedEntries<T>(object: Readonly<Record<string, T | undefined>>): [string, T][] {
  return Object.entries(object).filter((entry): entry is [string, T] => entry[1] !== undefined);
}
