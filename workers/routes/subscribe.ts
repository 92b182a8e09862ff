import type { Context } from "hono";
import { type Admission, ANONYMOUS } from "../../durable-objects/rpc/handshake.ts";
import { grantText } from "../../shared/access/grants.ts";
import { isLocal } from "../../shared/access/keys.ts";
import { parse } from "../../shared/filter/compile.ts";
import { subscribeSchema } from "../../shared/protocol/client-frame.ts";
import { SUBPROTOCOL, type Subscribe } from "../../shared/protocol/messages.ts";
import { check } from "../../shared/protocol/validation.ts";
import { Refusal } from "../../shared/refusal.ts";
import { subprotocolsOf } from "../access/authenticate.ts";
import { requireNotRevoked } from "../access/authorize.ts";
import type { App } from "../env.ts";
import { waitUntilOf, withMutableHeaders } from "../host.ts";
import { duration, flag, json, paths, type Query, SELECTION, text } from "../input/query.ts";
import { isUpgrade, regionOfRequest } from "../input/request.ts";
import { type Arrival, connect } from "../placement.ts";
import { bridge, KEEP_ALIVE_MS } from "../sse/bridge.ts";
import { eventStream, wantsEventStream } from "../sse/response.ts";
import { ENDED, ResumePoint, resumed } from "../sse/resume-point.ts";
import { route } from "./route.ts";

const LAST_EVENT_ID = "Last-Event-ID";

const SUBSCRIPTION = {
  ...SELECTION,
  select: paths("select", "The paths of the fields to send, between commas or as a JSON array"),
  aggregate: json("aggregate", "An aggregate, as JSON. Its results are sent in place of events"),
  pattern: json("pattern", "A pattern of events, as JSON. Its results are sent in place of events"),
  resume: text("The resume of the last result that the client has"),
};

const CONNECTION = {
  affinity: text("Sockets with the same value go to the same broker"),
  heartbeat: duration(
    "heartbeat",
    "The client will send ping at least this often. Server-Sent Events send it a comment this often",
  ),
  notices: flag(
    "notices",
    "Also sends hello {time, incarnation, delivery} first, checkpoint {cursor} now and then, and incoming {bytes} before a large frame",
  ),
};

export const subscribe = route({
  id: "subscribe",
  method: "GET",
  path: "/v1/streams/:stream/subscribe",
  summary:
    'Open a WebSocket, or read Server-Sent Events. A subscription in the query begins at once, with the id "0"',
  needs: "subscribe",
  limit: "CONNECT_LIMIT",
  query: { ...SUBSCRIPTION, ...CONNECTION },
  headers: {
    [LAST_EVENT_ID]: text("Resumes Server-Sent Events. It outranks after, since and resume"),
  },
  answer: "subscription",

  handle(c, { affinity, heartbeat, notices, ...given }): Promise<Response> {
    const connection = { affinity, heartbeat, notices };
    if (wantsEventStream(c)) return openEventStream(c, subscriptionOf(given), connection);
    const first = Object.keys(given).length > 0 ? subscriptionOf(given) : undefined;
    return openSocket(c, first, connection);
  },
});

function subscriptionOf(given: Query<typeof SUBSCRIPTION>): Subscribe {
  parse(given.filter, given.params);
  if (given.after !== undefined && given.since !== undefined) {
    throw new Refusal("invalid_request", "Give after or since, not both");
  }
  return check<Subscribe>(
    subscribeSchema,
    { type: "subscribe", id: "0", ...given },
    "invalid_request",
  );
}

async function openSocket(
  c: Context<App>,
  subscribe: Subscribe | undefined,
  { affinity, heartbeat, notices }: Query<typeof CONNECTION>,
): Promise<Response> {
  const admission = {
    ...admissionOf(c),
    heartbeatMs: heartbeat,
    wantsNotices: notices || undefined,
  };
  if (!isUpgrade(c)) {
    // A browser is not told why its socket was refused, so the client library asks again like this.
    await requireNotRevoked(c.env, c.var.stream, c.var.caller);
    const fix = "Connect with ws:// or wss://, or send Accept: text/event-stream";
    throw new Refusal("invalid_request", `This route is a WebSocket. ${fix}`);
  }
  const subprotocol = subprotocolsOf(c.req.raw).find((offered) => offered === SUBPROTOCOL);
  return withMutableHeaders(await place(c, affinity, { subscribe, subprotocol, admission }));
}

async function openEventStream(
  c: Context<App>,
  request: Subscribe,
  { affinity, heartbeat = KEEP_ALIVE_MS, notices = false }: Query<typeof CONNECTION>,
): Promise<Response> {
  const lastId = c.req.header(LAST_EVENT_ID);
  // This status is how an `EventSource` is told to stop.
  if (lastId === ENDED) return c.body(null, 204);
  const subscribe = lastId ? resumed(request, lastId) : request;
  const admission: Admission = {
    ...admissionOf(c),
    heartbeatMs: KEEP_ALIVE_MS,
    wantsNotices: true,
  };
  const { webSocket, status } = await place(c, affinity, { subscribe, admission });
  if (!webSocket) throw new Error(`A broker answered a handshake with ${status}`);
  const isUntilRelative = /^[ +-]/.test(c.req.query("until") ?? "");
  const body = await bridge(webSocket, {
    point: new ResumePoint(subscribe, isUntilRelative),
    keepAliveMs: heartbeat,
    wantsHello: notices,
    signal: c.req.raw.signal,
  }).catch((error) => {
    // The subscription of the client's last response may count against its subject for a little longer.
    const willPass = lastId && Refusal.from(error)?.code === "too_costly";
    throw willPass ? new Refusal("rate_limited", error.message) : error;
  });
  return eventStream(body);
}

function admissionOf(c: Context<App>): Admission {
  const { caller, grant } = c.var;
  return {
    account: caller.isAdmin ? undefined : (caller.subject ?? ANONYMOUS),
    grant: grantText(grant),
    issuedAt: caller.issuedAt,
    expiresAt: caller.expiresAt,
    region: regionOfRequest(c),
    // Hono gives a request that a Worker makes of its own app a local host too, but no port.
    isLocal: (isLocal(c.req.url) && new URL(c.req.url).port !== "") || undefined,
  };
}

function place(
  c: Context<App>,
  affinity: string | undefined,
  handshake: Arrival["handshake"],
): Promise<Response> {
  const { requestId, stream } = c.var;
  return connect({ env: c.env, waitUntil: waitUntilOf(c), requestId, stream, affinity, handshake });
}
