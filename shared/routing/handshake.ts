/** A socket cannot travel by RPC, so a Worker asks a broker for one with `fetch`, and this URL. */
import type { Region } from "../overlay/regions.ts";
import type { Subscribe } from "../protocol/messages.ts";

/** A broker that will not take the socket answers with this status, and the overlay that it knows. */
export const MISDIRECTED = 421;

/** The account of a token that has no subject. */
export const ANONYMOUS = "";

/** What a broker keeps of a socket's request. */
export interface Admission {
  /** Whose limits the socket counts against. The admin's sockets have none. */
  readonly account?: string;
  /** The canonical filter that holds for all it is sent, if its token has one. */
  readonly grant?: string;
  /** When the token expires, in epoch ms. */
  readonly expiresAt?: number;
  readonly region?: Region;
  /** How often the client has promised to send `ping`. */
  readonly heartbeatMs?: number;
}

export interface Handshake {
  /** The epoch of the overlay that the socket was placed by. */
  readonly epoch: number;
  readonly admission: Admission;
  /** To carry out before the socket opens. */
  readonly subscribe?: Subscribe;
  readonly subprotocol?: string;
  /** The Worker has run out of other brokers, so this one should take the socket even if it is full. */
  readonly isLastResort: boolean;
}

const PREFIX = "https://broker.invalid/?";

export function handshakeUrl(handshake: Handshake): string {
  return PREFIX + encodeURIComponent(JSON.stringify(handshake));
}

export function readHandshake(url: string): Handshake {
  return JSON.parse(decodeURIComponent(url.slice(PREFIX.length)));
}
