import type { Context } from "hono";
import { parse } from "../../shared/filter/compile.ts";
import { SUBPROTOCOL, type Subscribe } from "../../shared/protocol/messages.ts";
import { subprotocolsOf } from "../access/authenticate.ts";
import { requireGrant } from "../access/grants.ts";
import type { App } from "../env.ts";
import {
  durationInUrl,
  filterInUrl,
  regionOfRequest,
  streamName,
  timeInUrl,
  wholeNumberInUrl,
} from "../input/request.ts";
import { connect } from "../placement.ts";
import { Problem } from "../problem.ts";

export async function subscribe(c: Context<App>): Promise<Response> {
  const stream = streamName(c);
  const { caller } = c.var;
  requireGrant(caller, "subscribe", stream);
  const handshake = {
    subscribe: subscribeInUrl(c),
    subprotocol: subprotocolsOf(c.req.raw).find((offered) => offered === SUBPROTOCOL),
    admission: {
      expiresAt: caller.expiresAt,
      region: regionOfRequest(c),
      heartbeatMs: durationInUrl(c, "heartbeat"),
    },
  };
  if (c.req.header("Upgrade")?.toLowerCase() !== "websocket") {
    throw new Problem("invalid_request", "This route is a WebSocket. Connect with ws:// or wss://");
  }
  const waitUntil = (work: Promise<unknown>): void => c.executionCtx.waitUntil(work);
  return connect({ env: c.env, waitUntil, stream, affinity: c.req.query("affinity"), handshake });
}

function subscribeInUrl(c: Context<App>): Subscribe | undefined {
  const given = {
    filter: filterInUrl(c),
    after: wholeNumberInUrl(c, "after", 0),
    since: timeInUrl(c, "since"),
    until: timeInUrl(c, "until"),
  };
  parse(given.filter);
  if (given.after !== undefined && given.since !== undefined) {
    throw new Problem("invalid_request", "Give after or since, not both");
  }
  const isEmpty = Object.values(given).every((value) => value === undefined);
  return isEmpty ? undefined : { type: "subscribe", id: "0", ...given };
}
