/** Turns errors into RFC 9457 problem documents. */
import type { ErrorCode } from "../shared/protocol/error-codes.ts";
import { Refusal } from "../shared/refusal.ts";
import { isWriteRefused, STORAGE_UNAVAILABLE } from "../shared/write-refused.ts";

/** The codes that a route can give, each with its status and title. */
export const PROBLEM_TYPES: Partial<Record<ErrorCode, readonly [status: number, title: string]>> = {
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
};

const RETRY_AFTER_SECONDS: Partial<Record<ErrorCode, number>> = {
  unavailable: 1,
  rate_limited: 10,
  capacity: 60,
  not_configured: 60,
};

/** Turns any error into a refusal. If the service is at fault, its `cause` is that error, for the log. */
export function refusalOf(error: unknown): Refusal {
  const refusal = Refusal.from(error);
  if (refusal) return refusal;
  const { retryable, overloaded } = Object(error);
  const failure = (code: ErrorCode, message: string): Refusal =>
    new Refusal(code, message, {}, { cause: error });
  if (isWriteRefused(error)) return failure("unavailable", STORAGE_UNAVAILABLE);
  // For minutes after a deploy, an object may still run a release that lacks the method.
  return retryable || overloaded || /does not implement the method/.test(String(error))
    ? failure("unavailable", "The stream is busy or restarting. Try again")
    : failure("internal", "The request failed inside the service. Its log has the cause");
}

function problemTypeOf(code: ErrorCode): readonly [status: number, title: string] {
  return PROBLEM_TYPES[code] ?? [400, "Bad Request"];
}

export const statusOf = ({ code }: Refusal): number => problemTypeOf(code)[0];

/** Undefined if the same request would be refused again. */
export function secondsUntilRetry({ code }: Refusal): number | undefined {
  return code === "internal" ? RETRY_AFTER_SECONDS.unavailable : RETRY_AFTER_SECONDS[code];
}

export function problemResponse({ code, message, location }: Refusal, requestId: string): Response {
  const [status, title] = problemTypeOf(code);
  const headers = new Headers({ "Content-Type": "application/problem+json" });
  if (status === 401) headers.set("WWW-Authenticate", "Bearer");
  if (code in RETRY_AFTER_SECONDS) headers.set("Retry-After", String(RETRY_AFTER_SECONDS[code]));
  const problem = { type: "about:blank", title, status, code, detail: message };
  return new Response(JSON.stringify({ ...problem, ...location, requestId }), { status, headers });
}
