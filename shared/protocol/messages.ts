/** What travels over a subscriber's WebSocket. */

import type { Warning } from "../explain/warnings.ts";
import type { Refusal } from "../refusal.ts";
import type { AggregateRequest, PatternRequest } from "../stateful/requests.ts";
import type { ErrorCode } from "./error-codes.ts";

export const SUBPROTOCOL = "sluice.v1";

/** Answered by the runtime, without waking the broker. */
export const HEARTBEAT = { request: "ping", response: "pong" } as const;

/** Codes from 4100 to 4199 are final. After any other, a client should reconnect. */
export const CLOSE = {
  tryAgainLater: 1013,
  brokerDrained: 4000,
  readerTooSlow: 4001,
  tokenExpired: 4002,
  heartbeatMissed: 4003,
  streamDeleted: 4100,
  protocolAbuse: 4101,
} as const;

export interface Subscribe {
  readonly type: "subscribe";
  readonly id: string;
  readonly filter?: unknown;
  readonly params?: object;
  readonly after?: number;
  readonly since?: unknown;
  readonly until?: unknown;
  readonly ttl?: string;
  readonly select?: readonly string[];
  readonly aggregate?: AggregateRequest;
  readonly pattern?: PatternRequest;
  readonly resume?: string;
}

export interface Update {
  readonly type: "update";
  readonly id: string;
  readonly filter?: unknown;
  readonly params?: object;
  readonly replay?: boolean;
}

/** Why a subscription ended without being asked to. */
export type EndReason = "until" | "ttl" | "state_limit";

export type ClientMessage =
  | Subscribe
  | Update
  | Readonly<{ type: "unsubscribe"; id: string }>
  | Readonly<{ type: "auth"; token: string }>
  | Readonly<{ type: "sync" }>;

export interface ErrorMessage {
  readonly type: "error";
  readonly id?: string;
  readonly code: ErrorCode;
  readonly message: string;
  readonly position?: number;
}

/** What a socket that was opened with `?notices=true` is also sent. None of them answers a command. */
export type Notice =
  /** The socket's first message: the service's clock, and which history the stream's seqs belong to. */
  | Readonly<{ type: "hello"; time: number; incarnation: string; delivery?: "logged" | "direct" }>
  /** Means what `progress` means, and comes unasked, well before retention passes the last one. */
  | Readonly<{ type: "checkpoint"; cursor: number }>
  /** The next frame is large, so on a slow link nothing else may arrive for a while. */
  | Readonly<{ type: "incoming"; bytes: number }>;

/** Everything that a broker sends, but for events, results and notices. */
export type Reply =
  | ErrorMessage
  | Readonly<{ type: "subscribed"; id: string; cursor: number; warnings?: readonly Warning[] }>
  | Readonly<{ type: "unsubscribed"; id: string; reason?: EndReason }>
  | Readonly<{ type: "live" | "updated" | "replayed"; id: string; cursor: number }>
  | Readonly<{ type: "gap"; id: string; from: number; to: number }>
  | Readonly<{ type: "authenticated"; expiresAt?: number }>
  | Readonly<{ type: "progress"; cursor: number }>;

export function errorMessage({ code, message, location }: Refusal, id?: string): ErrorMessage {
  return { type: "error", id, code, message, position: location.position };
}

/** Why a stream cannot do what was asked. */
export const notLogged = (what: string): string =>
  `${what} needs a log, and this stream has none: its delivery is "direct"`;

export const beyondHead = (after: number, head: number): string =>
  `after (${after}) is beyond the stream's last seq (${head})`;

/** Built as text around the event's own text, which is never parsed and written again. */
export function eventMessageParts(
  seq: number | undefined,
  time: number,
  event: string,
  isReplayed = false,
): [beforeIds: string, afterIds: string] {
  const place = seq === undefined ? "" : `"seq":${seq},`;
  const mark = isReplayed ? '"replayed":true,' : "";
  // `join` gives one flat string. A template gives a tree, which each frame would have to walk again.
  return [
    ['{"type":"event",', place, '"time":', time, ',"ids":['].join(""),
    ["],", mark, '"event":', event, "}"].join(""),
  ];
}
