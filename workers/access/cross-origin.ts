import type { MiddlewareHandler } from "hono";
import { cors } from "hono/cors";
import { isOpen } from "../../shared/access/keys.ts";
import { INCARNATION_HEADER } from "../../shared/protocol/headers.ts";
import type { App } from "../env.ts";
import { isUpgrade } from "../input/request.ts";
import { REQUEST_ID } from "../observe.ts";
import { requireLocal } from "./authenticate.ts";

/** Any page may ask, since no cookie is ever honoured: it gets only what its own token allows. */
const allowAnyOrigin = cors({
  allowMethods: ["GET", "POST", "PUT", "DELETE"],
  exposeHeaders: ["Retry-After", REQUEST_ID, INCARNATION_HEADER],
  maxAge: 86_400,
});

/** Browsers apply no CORS to sockets, so an upgrade gets no such headers. */
export const crossOrigin: MiddlewareHandler<App> = (c, next) => {
  if (isOpen(c.env)) requireLocal(c.req.raw);
  return isUpgrade(c) || !c.req.header("Origin") ? next() : allowAnyOrigin(c, next);
};
