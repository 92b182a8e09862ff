import type { Context } from "hono";
import { parse } from "../../shared/filter/compile.ts";
import { logFailure } from "../../shared/log.ts";
import {
  brokerName,
  OVERLAY_FORMAT,
  type Overlay,
  overlayKey,
} from "../../shared/overlay/overlay.ts";
import { placeSocket } from "../../shared/overlay/placement.ts";
import { SUBPROTOCOL } from "../../shared/protocol/messages.ts";
import { handshakeUrl, MISDIRECTED } from "../../shared/routing/handshake.ts";
import { subprotocolsOf } from "../access/authenticate.ts";
import { requireGrant } from "../access/grants.ts";
import type { App, Env } from "../env.ts";
import { filterInUrl, refuseOptions, streamName } from "../input/request.ts";
import { Problem } from "../problem.ts";

const PLACEMENT_ATTEMPTS = 3;

/** Starts at random, so that new isolates do not all begin with the first broker. */
let turn: number | undefined;

/** Places a new socket on one of the stream's brokers. */
export async function subscribe(c: Context<App>): Promise<Response> {
  const stream = streamName(c);
  const { caller } = c.var;
  requireGrant(caller, "subscribe", stream);
  refuseOptions(c, ["after", "since"]);
  const filter = filterInUrl(c);
  parse(filter);
  if (c.req.header("Upgrade")?.toLowerCase() !== "websocket") {
    throw new Problem("invalid_request", "This route is a WebSocket. Connect with ws:// or wss://");
  }
  const subprotocol = subprotocolsOf(c.req.raw).find((offered) => offered === SUBPROTOCOL);

  let overlay = await findOverlay(c.env, stream);
  for (let attempt = 0; attempt < PLACEMENT_ATTEMPTS; attempt++) {
    turn = (turn ?? Math.floor(Math.random() * 2 ** 20)) + 1;
    const id = placeSocket(overlay, turn, c.req.query("affinity"));
    const response = await c.env.BROKERS.getByName(brokerName(stream, id)).fetch(
      handshakeUrl({ epoch: overlay.epoch, expiresAt: caller.expiresAt, filter, subprotocol }),
      { headers: { Upgrade: "websocket" } },
    );
    if (response.status !== MISDIRECTED) return response;
    overlay = await response.json<Overlay>();
  }
  throw new Problem("unavailable", "The stream's brokers are changing. Try again");
}

/** From KV if it is there, which spares the Stream a call per socket. */
async function findOverlay(env: Env, stream: string): Promise<Overlay> {
  const published = await env.OVERLAYS.get<Overlay>(overlayKey(stream), "json").catch((error) => {
    logFailure("Reading the overlay", error, { stream });
    return null;
  });
  return published?.format === OVERLAY_FORMAT ? published : env.STREAMS.getByName(stream).overlay();
}
