import {
  type Handshake,
  handshakeRequest,
  MISDIRECTED,
  UNAUTHORIZED,
} from "../durable-objects/rpc/handshake.ts";
import { type BrokerAddress, callBroker, callStream } from "../durable-objects/rpc/stubs.ts";
import { revoked } from "../shared/access/revocation.ts";
import { waitAtMost } from "../shared/concurrency.ts";
import { logFailure } from "../shared/log.ts";
import {
  activeBrokers,
  findBroker,
  OVERLAY_FORMAT,
  type Overlay,
  overlayKey,
  UNUSED,
  withoutBrokers,
} from "../shared/overlay/overlay.ts";
import { placeSocket } from "../shared/overlay/placement.ts";
import { Refusal } from "../shared/refusal.ts";
import type { Env } from "./env.ts";

const ATTEMPTS = 6;
const HANDSHAKE_DEADLINE_MS = 10_000;

export interface Arrival {
  readonly env: Env;
  readonly waitUntil: (work: Promise<unknown>) => void;
  readonly requestId: string;
  readonly stream: string;
  readonly affinity: string | undefined;
  readonly handshake: Omit<Handshake, "epoch" | "isLastResort">;
}

/** Starts at random, so that new isolates do not all begin with the first broker. */
let turn: number | undefined;

/** Offers a new socket to one broker after another. Each refusal brings a newer overlay, if there is one. */
export async function connect(arrival: Arrival): Promise<Response> {
  const { env, stream, affinity, handshake } = arrival;
  const { region } = handshake.admission;
  const open = (): Promise<Overlay> => callStream(env, stream, (stub) => stub.open(region));
  const full: string[] = [];
  const failed: string[] = [];
  let overlay = await publishedOverlay(env, stream);
  const without = (ids: readonly string[]): Overlay | undefined => {
    const rest = withoutBrokers(overlay, ids);
    return activeBrokers(rest).length > 0 ? rest : undefined;
  };

  for (let attempt = 1; attempt <= ATTEMPTS; attempt++) {
    if (!without(failed)) overlay = await open();
    const untried = without([...failed, ...full]);
    const candidates = untried ?? without(failed);
    if (!candidates) break;
    turn = (turn ?? Math.floor(Math.random() * 2 ** 20)) + 1;
    const broker = placeSocket(candidates, turn, affinity, region);
    const isLastResort = !untried || attempt === ATTEMPTS;
    const address = { stream, broker, home: overlay.home };
    const response = await offer(arrival, address, {
      ...handshake,
      epoch: overlay.epoch,
      isLastResort,
    });
    if (!response) {
      failed.push(broker);
      continue;
    }
    if (response.status === UNAUTHORIZED) throw revoked();
    if (response.status !== MISDIRECTED) return response;
    const known = await response.json<Overlay>();
    if (known.epoch > overlay.epoch || !findBroker(known, broker)) overlay = known;
    if (findBroker(known, broker)?.state !== "active") continue;
    if (isLastResort)
      throw new Refusal("capacity", "The stream's brokers are full. Raise its brokers.max");
    full.push(broker);
  }
  throw new Refusal("unavailable", "No broker could take the socket. Try again");
}

/** Undefined if the broker fails, which the Stream is then asked to look into. */
async function offer(
  { env, waitUntil, requestId }: Arrival,
  address: BrokerAddress,
  handshake: Handshake,
): Promise<Response | undefined> {
  const { stream, broker } = address;
  const report = (error: unknown): undefined => {
    logFailure("Placing a socket", error, { requestId, stream, broker });
    return undefined;
  };
  const request = handshakeRequest(handshake);
  const asking = callBroker(env, address, (stub) => stub.fetch(...request)).catch(report);
  const response = await waitAtMost(HANDSHAKE_DEADLINE_MS, asking);
  if (response) return response;
  waitUntil(env.STREAMS.getByName(stream).suspect(broker).catch(report));
  // A socket that opens after all would have no client.
  waitUntil(asking.then(hangUp).catch(report));
  return undefined;
}

function hangUp(response: Response | undefined): void {
  response?.webSocket?.accept();
  response?.webSocket?.close();
}

/** Reading KV spares the Stream a call per socket. */
async function publishedOverlay(env: Env, stream: string): Promise<Overlay> {
  const published = await env.OVERLAYS.get<Overlay>(overlayKey(stream), "json").catch((error) => {
    logFailure("Reading the overlay", error, { stream });
    return null;
  });
  return published?.format === OVERLAY_FORMAT ? published : UNUSED;
}
