import { FilterError } from "../shared/filter/error.ts";
import { logFailure } from "../shared/log.ts";

/** Every error's stable code, with its status and title. */
const KINDS = {
  invalid_body: [400, "Bad Request"],
  invalid_cursor: [400, "Bad Request"],
  invalid_filter: [400, "Bad Request"],
  invalid_request: [400, "Bad Request"],
  invalid_settings: [400, "Bad Request"],
  invalid_stream_name: [400, "Bad Request"],
  not_logged: [400, "Bad Request"],
  unsupported: [400, "Bad Request"],
  unauthorized: [401, "Unauthorized"],
  forbidden: [403, "Forbidden"],
  not_found: [404, "Not Found"],
  idempotency_conflict: [409, "Conflict"],
  too_large: [413, "Content Too Large"],
  internal: [500, "Internal Server Error"],
  capacity: [503, "Service Unavailable"],
  not_configured: [503, "Service Unavailable"],
  unavailable: [503, "Service Unavailable"],
} as const;

/** Where the fault lies: a line of the body from 1, an event from 0, an offset in a filter. */
export interface Place {
  readonly line?: number;
  readonly index?: number;
  readonly position?: number;
}

/** An error for the caller, sent as an RFC 9457 problem document. */
export class Problem extends Error {
  readonly code: keyof typeof KINDS;
  readonly place: Place;

  constructor(code: keyof typeof KINDS, detail: string, place: Place = {}) {
    super(detail);
    this.code = code;
    this.place = place;
  }

  static from(error: unknown): Problem {
    if (error instanceof Problem) return error;
    if (error instanceof FilterError) {
      return new Problem("invalid_filter", error.message, { position: error.position });
    }
    logFailure("A request", error);
    const { retryable, overloaded } = Object(error);
    return retryable || overloaded
      ? new Problem("unavailable", "The stream is busy or restarting. Try again")
      : new Problem("internal", "The request failed inside the service. Its log has the cause");
  }

  toResponse(): Response {
    const { code, message: detail, place } = this;
    const [status, title] = KINDS[code];
    const headers = new Headers({ "Content-Type": "application/problem+json" });
    if (status === 401) headers.set("WWW-Authenticate", "Bearer");
    if (status === 503) headers.set("Retry-After", code === "unavailable" ? "1" : "60");
    const document = { type: "about:blank", title, status, code, detail, ...place };
    return new Response(JSON.stringify(document), { status, headers });
  }
}
