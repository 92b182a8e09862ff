import type { Context } from "hono";
import { requireGrant } from "../access/grants.ts";
import type { App } from "../env.ts";
import { readText } from "../input/body.ts";
import { readEvents } from "../input/events.ts";
import { idempotencyKey } from "../input/idempotency.ts";
import { durationInUrl, regionOfRequest, streamName } from "../input/request.ts";
import { Problem } from "../problem.ts";
import { isDirect, publishDirect } from "../publishing/direct.ts";
import { publishLogged } from "../publishing/logged.ts";
import type { Publication } from "../publishing/publication.ts";
import { routerFor } from "../publishing/routers.ts";

const ATTEMPTS = 3;

export async function publish(c: Context<App>): Promise<Response> {
  const stream = streamName(c);
  const { caller } = c.var;
  requireGrant(caller, "publish", stream);
  const publication: Publication = {
    env: c.env,
    waitUntil: (work) => c.executionCtx.waitUntil(work),
    stream,
    caller,
    region: regionOfRequest(c),
    idempotencyKey: idempotencyKey(c.req.raw),
    ttlMs: durationInUrl(c, "ttl"),
    events: readEvents(await readText(c.req.raw)),
  };

  const router = routerFor(stream);
  for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
    const acknowledgement = await (isDirect(router) ? publishDirect : publishLogged)(
      publication,
      router,
    );
    if (acknowledgement) return c.json(acknowledgement);
  }
  throw new Problem("unavailable", "The stream's settings are changing. Try again");
}
