/** A route is declared once. Access, validation and the API's description all follow from that. */
import type { Context } from "hono";
import type * as z from "zod/mini";
import type { Action } from "../../shared/access/grants.ts";
import { authenticate } from "../access/authenticate.ts";
import { requireAdmin, requireGrant } from "../access/authorize.ts";
import { type RateLimits, requireWithinRate } from "../access/rate-limits.ts";
import type { App } from "../env.ts";
import { type Query, type QueryShape, readQuery } from "../input/query.ts";
import { streamName } from "../input/request.ts";

export interface Route<Shape extends QueryShape = QueryShape> {
  readonly id: string;
  readonly method: "GET" | "POST" | "PUT" | "DELETE";
  readonly path: string;
  readonly summary: string;
  /** An action needs a grant for it on the path's stream. */
  readonly needs: "nothing" | "token" | "admin" | Action;
  readonly limit?: keyof RateLimits;
  readonly query?: Shape;
  /** `serve` does not check the headers or the body. The handler does, with these same schemas. */
  readonly headers?: QueryShape;
  readonly body?: Readonly<Record<string, z.ZodMiniType>>;
  /** The schema of a JSON answer, or else the kind of answer. */
  readonly answer: z.ZodMiniType | "text" | "subscription";
  /** The headers that the answer may have, each with its description. */
  readonly answerHeaders?: Readonly<Record<string, string>>;
  handle(c: Context<App>, query: Query<Shape>): Promise<Response> | Response;
}

/** Lets the handler's query be inferred. */
export const route = <Shape extends QueryShape>(declared: Route<Shape>): Route<Shape> => declared;

export async function serve(route: Route, c: Context<App>): Promise<Response> {
  const { needs, limit, path, query = {} } = route;
  c.set("route", route.id);
  if (needs === "nothing") return route.handle(c, {});
  const caller = await authenticate(c.req.raw, c.env);
  c.set("caller", caller);
  if (path.includes(":stream")) c.set("stream", streamName(c));
  if (needs === "admin") requireAdmin(caller);
  else if (needs !== "token") c.set("grant", requireGrant(caller, needs, c.var.stream));
  if (limit) await requireWithinRate(c.env, limit, caller, c.req.raw);
  return route.handle(c, readQuery(query, c.req.queries()));
}
