import * as z from "zod/mini";
import { LIMITS } from "../../shared/limits.ts";
import { objectSchema } from "../../shared/protocol/filter-schema.ts";
import { Refusal } from "../../shared/refusal.ts";
import { requireWithinGrant } from "../access/authorize.ts";
import { waitUntilOf } from "../host.ts";
import { readText } from "../input/body.ts";
import { isBinaryCloudEvent, readBinaryCloudEvent } from "../input/cloud-events.ts";
import { readEvents } from "../input/events.ts";
import { idempotencyKey, idempotencyKeySchema } from "../input/idempotency.ts";
import { duration } from "../input/query.ts";
import { regionOfRequest } from "../input/request.ts";
import { isDirect, publishDirect } from "../publishing/direct.ts";
import { publishLogged } from "../publishing/logged.ts";
import type { Publication } from "../publishing/publication.ts";
import { routerFor } from "../publishing/routers.ts";
import { acknowledgementSchema } from "./answers.ts";
import { route } from "./route.ts";

const ATTEMPTS = 3;

/** These only describe the body. `readEvents` checks it, because events must stay text. */
const batchSchema = z.array(objectSchema).check(z.minLength(1), z.maxLength(LIMITS.requestEvents));

export const publish = route({
  id: "publish",
  method: "POST",
  path: "/v1/streams/:stream/events",
  summary: "Publish events, all or none",
  needs: "publish",
  limit: "PUBLISH_LIMIT",
  query: { ttl: duration("ttl", "After this long, the events leave history and replay") },
  headers: { "Idempotency-Key": idempotencyKeySchema },
  body: {
    "application/json": z.union([objectSchema, batchSchema]),
    "application/x-ndjson": z.string(),
    "application/cloudevents+json": objectSchema,
    "application/cloudevents-batch+json": batchSchema,
  },
  answer: acknowledgementSchema,

  async handle(c, { ttl }): Promise<Response> {
    const { caller, grant, requestId, stream } = c.var;
    const request = c.req.raw;
    const readBody = isBinaryCloudEvent(request.headers) ? readBinaryCloudEvent : readText;
    const publication: Publication = {
      env: c.env,
      waitUntil: waitUntilOf(c),
      requestId,
      stream,
      caller,
      region: regionOfRequest(c),
      idempotencyKey: idempotencyKey(request),
      ttlMs: ttl,
      events: readEvents(await readBody(request)),
    };
    requireWithinGrant(publication.events, grant);

    const router = routerFor(stream);
    for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
      const send = isDirect(router) ? publishDirect : publishLogged;
      const result = await send(publication, router);
      if (result.outcome === "published") return c.json(result.acknowledgement);
    }
    throw new Refusal("unavailable", "The stream's settings are changing. Try again");
  },
});
