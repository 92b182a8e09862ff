/** A socket cannot travel by RPC, so a Worker asks a broker for one with `fetch`, and this URL. */

/** A broker that takes no sockets answers with this status, and the overlay that it knows. */
export const MISDIRECTED = 421;

export interface Handshake {
  /** The epoch of the overlay that the socket was placed by. */
  readonly epoch: number;
  /** When the token expires, in epoch ms. */
  readonly expiresAt?: number;
  /** To subscribe to at once, with the id "0". */
  readonly filter?: unknown;
  readonly subprotocol?: string;
}

const PREFIX = "https://broker.invalid/?";

export function handshakeUrl(handshake: Handshake): string {
  return PREFIX + encodeURIComponent(JSON.stringify(handshake));
}

export function readHandshake(url: string): Handshake {
  return JSON.parse(decodeURIComponent(url.slice(PREFIX.length)));
}
