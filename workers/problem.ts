import { KeysUnavailable } from "../shared/access/key-sets.ts";
import { FilterError } from "../shared/filter/error.ts";
import type { Checked } from "../shared/protocol/validation.ts";
import { isWriteRefused, STORAGE_UNAVAILABLE } from "../shared/write-refused.ts";

/** Every error's stable code, with its status and title. */
export const PROBLEM_TYPES = {
  invalid_body: [400, "Bad Request"],
  invalid_cursor: [400, "Bad Request"],
  invalid_filter: [400, "Bad Request"],
  invalid_request: [400, "Bad Request"],
  invalid_settings: [400, "Bad Request"],
  invalid_stream_name: [400, "Bad Request"],
  not_logged: [400, "Bad Request"],
  too_costly: [400, "Bad Request"],
  unsupported: [400, "Bad Request"],
  unauthorized: [401, "Unauthorized"],
  forbidden: [403, "Forbidden"],
  not_found: [404, "Not Found"],
  idempotency_conflict: [409, "Conflict"],
  too_large: [413, "Content Too Large"],
  not_advertised: [422, "Unprocessable Content"],
  rate_limited: [429, "Too Many Requests"],
  internal: [500, "Internal Server Error"],
  capacity: [503, "Service Unavailable"],
  not_configured: [503, "Service Unavailable"],
  unavailable: [503, "Service Unavailable"],
} as const;

const RETRY_AFTER_SECONDS: Partial<Record<Problem["code"], number>> = {
  unavailable: 1,
  rate_limited: 10,
  capacity: 60,
  not_configured: 60,
};

/** Where the fault lies: a line of the body from 1, an event from 0, an offset in a filter. */
export interface ErrorLocation {
  readonly line?: number;
  readonly index?: number;
  readonly position?: number;
}

/** An error for the caller, sent as an RFC 9457 problem document. */
export class Problem extends Error {
  override readonly name = "Problem";
  readonly code: keyof typeof PROBLEM_TYPES;
  readonly location: ErrorLocation;

  constructor(code: keyof typeof PROBLEM_TYPES, detail: string, location: ErrorLocation = {}) {
    super(detail);
    this.code = code;
    this.location = location;
  }

  /** Turns any error into a problem. If the service is at fault, its `cause` is that error, for the log. */
  static from(error: unknown): Problem {
    if (error instanceof Problem) return error;
    if (error instanceof FilterError) {
      return new Problem("invalid_filter", error.message, { position: error.position });
    }
    return Object.assign(problemOfService(error), { cause: error });
  }

  toResponse(requestId: string): Response {
    const { code, message: detail, location } = this;
    const [status, title] = PROBLEM_TYPES[code];
    const headers = new Headers({ "Content-Type": "application/problem+json" });
    if (status === 401) headers.set("WWW-Authenticate", "Bearer");
    if (code in RETRY_AFTER_SECONDS) headers.set("Retry-After", String(RETRY_AFTER_SECONDS[code]));
    const document = { type: "about:blank", title, status, code, detail, ...location, requestId };
    return new Response(JSON.stringify(document), { status, headers });
  }
}

function problemOfService(error: unknown): Problem {
  if (error instanceof KeysUnavailable) return new Problem("unavailable", error.message);
  if (isWriteRefused(error)) return new Problem("unavailable", STORAGE_UNAVAILABLE);
  const { retryable, overloaded } = Object(error);
  return retryable || overloaded
    ? new Problem("unavailable", "The stream is busy or restarting. Try again")
    : new Problem("internal", "The request failed inside the service. Its log has the cause");
}

/** Returns the checked value, or throws its cause as a problem with this code. */
export function orThrow<T>(checked: Checked<T>, code: Problem["code"]): T {
  if ("cause" in checked) throw new Problem(code, checked.cause);
  return checked.value;
}
