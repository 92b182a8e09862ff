/** A socket cannot travel by RPC, so a Worker asks a broker for one with `fetch`. */
import type { Region } from "../../shared/overlay/regions.ts";
import type { Subscribe } from "../../shared/protocol/messages.ts";

/** A broker that will not take the socket answers with this status, and the overlay that it knows. */
export const MISDIRECTED = 421;

/** Its answer if the socket's token was revoked. */
export const UNAUTHORIZED = 401;

/** The account of a token that has no subject. */
export const ANONYMOUS = "";

/** What a broker keeps of a socket's request. */
export interface Admission {
  /** Whose limits the socket counts against. The admin's sockets have none. */
  readonly account?: string;
  /** The canonical filter that holds for all it is sent, if its token has one. */
  readonly grant?: string;
  /** When the token was issued and when it expires, in epoch ms. */
  readonly issuedAt?: number;
  readonly expiresAt?: number;
  readonly region?: Region;
  /** How often the client has promised to send `ping`. */
  readonly heartbeatMs?: number;
  readonly wantsNotices?: true;
  /** The request was to a loopback address, so the runtime is a local one. */
  readonly isLocal?: true;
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

const ORIGIN = "https://broker.invalid/";
/** Cloudflare's URLs end at 16 KB, and a header at 32 KB. A longer handshake is spread over headers. */
const MAX_PART_CHARS = 15_000;
const partHeader = (index: number): string => `Sluice-Handshake-${index}`;

/** The arguments for a broker's `fetch`. One that reads only the URL fails on a long handshake. */
export function handshakeRequest(
  handshake: Handshake,
): [url: string, init: { headers: Record<string, string> }] {
  const json = JSON.stringify(handshake);
  const headers: Record<string, string> = { Upgrade: "websocket" };
  const query = encodeURIComponent(json);
  if (query.length <= MAX_PART_CHARS) return [`${ORIGIN}?${query}`, { headers }];
  // A header's value is ASCII, and loses the spaces at its ends.
  const ascii = json.replace(/[^ -~]/g, escapeInJson);
  for (let part = 0; part * MAX_PART_CHARS < ascii.length; part++) {
    const text = ascii.slice(part * MAX_PART_CHARS, (part + 1) * MAX_PART_CHARS);
    headers[partHeader(part)] = `<${text}>`;
  }
  return [ORIGIN, { headers }];
}

export function readHandshake({
  url,
  headers,
}: Readonly<{ url: string; headers: { get(name: string): string | null } }>): Handshake {
  let json = decodeURIComponent(url.slice(ORIGIN.length + 1));
  for (let part = 0; ; part++) {
    const text = headers.get(partHeader(part));
    if (text === null) return JSON.parse(json);
    json += text.slice(1, -1);
  }
}

function escapeInJson(char: string): string {
  return `\\u${char.charCodeAt(0).toString(16).padStart(4, "0")}`;
}
