import type { Context, MiddlewareHandler } from "hono";
import { type Level, log, logFailure } from "../shared/log.ts";
import type { App } from "./env.ts";
import { problemResponse, refusalOf, secondsUntilRetry, statusOf } from "./problem.ts";
import { tryAgainLater, wantsEventStream } from "./sse/response.ts";

export const REQUEST_ID = "X-Request-Id";

const PLAIN_ID = /^[\w-]{1,64}$/;
const LEVELS: readonly unknown[] = ["info", "warn", "error"] satisfies Level[];

/** Gives a request its id, and logs how it ended. The URL is never logged, since it may hold a token. */
export const observe: MiddlewareHandler<App> = async (c, next) => {
  const given = c.req.header(REQUEST_ID) ?? "";
  const requestId = PLAIN_ID.test(given) ? given : crypto.randomUUID();
  const startedAt = Date.now();
  c.set("requestId", requestId);
  await next();

  const refusal = c.error && refusalOf(c.error);
  const status = refusal ? statusOf(refusal) : c.res.status;
  if (status !== 101) c.res.headers.set(REQUEST_ID, requestId);
  const level = status >= 500 ? "error" : status >= 400 ? "warn" : "info";
  if (LEVELS.indexOf(level) < LEVELS.indexOf(c.env?.SLUICE_LOG_LEVEL ?? "warn")) return;
  log(level, "Request", {
    requestId,
    method: c.req.method,
    route: c.var.route,
    stream: c.var.stream,
    subject: c.var.caller?.subject,
    status,
    code: refusal?.code,
    ms: Date.now() - startedAt,
  });
};

export function answerError(error: Error, c: Context<App>): Response {
  const { requestId } = c.var;
  const refusal = refusalOf(error);
  if (refusal.cause) logFailure("A request", refusal.cause, { requestId });
  const seconds = secondsUntilRetry(refusal);
  if (seconds && c.var.route === "subscribe" && wantsEventStream(c))
    return tryAgainLater(refusal, seconds);
  return problemResponse(refusal, requestId);
}
