// A stand-in for your own sign-in. It believes any name that it is given.
import { Hono } from "hono";
import { deleteCookie, getSignedCookie, setSignedCookie } from "hono/cookie";
import { createMiddleware } from "hono/factory";
import type { Env } from "sluice-pubsub/worker";

export interface Shop {
  Bindings: Env & { readonly COOKIE_SECRET: string };
  Variables: { user: string };
}

const COOKIE = "user";

export const requireUser = createMiddleware<Shop>(async (c, next) => {
  const user = await getSignedCookie(c, c.env.COOKIE_SECRET, COOKIE);
  if (!user) return c.text("Sign in first", 401);
  c.set("user", user);
  return next();
});

export const session = new Hono<Shop>()
  .get("/", requireUser, (c) => c.text(c.var.user))
  .put("/", async (c) => {
    const user = (await c.req.text()).trim();
    if (user === "" || user.length > 64) return c.text("A name has 1 to 64 characters", 400);
    await setSignedCookie(c, COOKIE, user, c.env.COOKIE_SECRET, {
      httpOnly: true,
      sameSite: "Strict",
    });
    return c.text(user);
  })
  .delete("/", (c) => {
    deleteCookie(c, COOKIE);
    return c.body(null, 204);
  });
