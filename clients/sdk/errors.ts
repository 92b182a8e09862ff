import type { ErrorCode } from "../../shared/protocol/error-codes.ts";

/** The codes that this library adds. */
type LibraryCode =
  | "closed"
  | "disconnected"
  | "state_limit"
  | "stream_deleted"
  | "unexpected_answer"
  | "unreachable";

/**
 * The `code` of a {@link SluiceError}. Editors suggest the known codes. Any other string is allowed
 * too, since a newer service may add codes.
 */
export type SluiceErrorCode = ErrorCode | LibraryCode | (string & {});

/** What an error may carry beside its code and message. */
export interface Details {
  readonly status?: number;
  readonly position?: number;
  readonly index?: number;
  readonly requestId?: string;
  readonly retryAfterMs?: number;
  readonly cause?: unknown;
}

/**
 * An error from the service or from this library. Branch on its `code`, not on its message.
 *
 * @example
 * try {
 *   await quotes.publish(events);
 * } catch (error) {
 *   if (error instanceof SluiceError && error.code === "too_large") console.log(error.index);
 *   else throw error;
 * }
 */
export class SluiceError extends Error {
  override name = "SluiceError";
  /** What went wrong. A code keeps its meaning in later versions. */
  readonly code: SluiceErrorCode;
  /** The status of the HTTP response, if there was one. */
  declare readonly status?: number;
  /** The offset of the mistake in the filter's text, from 0. */
  declare readonly position?: number;
  /** The index of the event at fault among those of the `publish` call, from 0. */
  declare readonly index?: number;
  /** The id under which the service logged the request. */
  declare readonly requestId?: string;
  /** How long the service asked the client to wait before a retry. */
  declare readonly retryAfterMs?: number;

  constructor(code: SluiceErrorCode, message: string, { cause, ...details }: Details = {}) {
    super(message, cause === undefined ? undefined : { cause });
    this.code = code;
    Object.assign(this, Object.fromEntries(definedEntries(details)));
  }
}

/**
 * The token is missing or invalid (`unauthorized`), or lacks the grant (`forbidden`). A `token`
 * function can throw one to stop the retries.
 *
 * @example
 * async function token() {
 *   const response = await fetch("/sluice-token");
 *   if (response.status === 401) throw new AccessError("unauthorized", "Sign in again");
 *   return response.text();
 * }
 */
export class AccessError extends SluiceError {
  override name = "AccessError";
}

/**
 * A filter is invalid (`invalid_filter`). For text, `position` is where the mistake is.
 *
 * @example
 * await quotes.subscribe({ filter: "price <" }).ready.catch((error) => {
 *   if (error instanceof InvalidFilterError) console.log(error.message, error.position);
 * });
 */
export class InvalidFilterError extends SluiceError {
  override name = "InvalidFilterError";
}

/**
 * No answer came, a socket was lost, or the `token` function failed (`unreachable`).
 *
 * @example
 * await quotes.publish(events).catch((error) => {
 *   if (!(error instanceof ConnectionError)) throw error;
 *   console.log("The events may or may not be stored");
 * });
 */
export class ConnectionError extends SluiceError {
  override name = "ConnectionError";
}

const CLASSES: ReadonlyMap<SluiceErrorCode, typeof SluiceError> = new Map([
  ["unauthorized", AccessError],
  ["forbidden", AccessError],
  ["invalid_filter", InvalidFilterError],
  ["unreachable", ConnectionError],
]);

export function errorFor(code: SluiceErrorCode, message: string, details?: Details): SluiceError {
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
