import { ANONYMOUS } from "../../durable-objects/rpc/handshake.ts";
import { grantText } from "../../shared/access/grants.ts";
import { isLocal } from "../../shared/access/keys.ts";
import { parse } from "../../shared/filter/compile.ts";
import { SUBPROTOCOL, type Subscribe } from "../../shared/protocol/messages.ts";
import { Refusal } from "../../shared/refusal.ts";
import { subprotocolsOf } from "../access/authenticate.ts";
import { waitUntilOf, withMutableHeaders } from "../host.ts";
import { duration, flag, type Query, SELECTION, text } from "../input/query.ts";
import { isUpgrade, regionOfRequest } from "../input/request.ts";
import { connect } from "../placement.ts";
import { route } from "./route.ts";

export const subscribe = route({
  id: "subscribe",
  method: "GET",
  path: "/v1/streams/:stream/subscribe",
  summary: 'Open a WebSocket. A filter or a place in the past subscribes at once, with the id "0"',
  needs: "subscribe",
  limit: "CONNECT_LIMIT",
  query: {
    ...SELECTION,
    affinity: text("Sockets with the same value go to the same broker"),
    heartbeat: duration("heartbeat", "The client will send ping at least this often"),
    notices: flag(
      "notices",
      "Also sends hello {time, incarnation} first, checkpoint {cursor} now and then, and incoming {bytes} before a large frame",
    ),
  },
  answer: "socket",

  async handle(c, { affinity, heartbeat, notices, ...selection }): Promise<Response> {
    const { caller, grant, requestId, stream } = c.var;
    const handshake = {
      subscribe: firstSubscription(selection),
      subprotocol: subprotocolsOf(c.req.raw).find((offered) => offered === SUBPROTOCOL),
      admission: {
        account: caller.isAdmin ? undefined : (caller.subject ?? ANONYMOUS),
        grant: grantText(grant),
        expiresAt: caller.expiresAt,
        region: regionOfRequest(c),
        heartbeatMs: heartbeat,
        wantsNotices: notices || undefined,
        // Hono gives a request that a Worker makes of its own app a local host too, but no port.
        isLocal: (isLocal(c.req.url) && new URL(c.req.url).port !== "") || undefined,
      },
    };
    if (!isUpgrade(c)) {
      throw new Refusal(
        "invalid_request",
        "This route is a WebSocket. Connect with ws:// or wss://",
      );
    }
    const arrival = {
      env: c.env,
      waitUntil: waitUntilOf(c),
      requestId,
      stream,
      affinity,
      handshake,
    };
    return withMutableHeaders(await connect(arrival));
  },
});

function firstSubscription(given: Query<typeof SELECTION>): Subscribe | undefined {
  parse(given.filter, given.params);
  if (given.after !== undefined && given.since !== undefined) {
    throw new Refusal("invalid_request", "Give after or since, not both");
  }
  return Object.keys(given).length > 0 ? { type: "subscribe", id: "0", ...given } : undefined;
}
