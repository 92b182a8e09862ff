/** What travels over a subscriber's WebSocket. */
import type { Warning } from "../explain/warnings.ts";

export const SUBPROTOCOL = "sluice.v1";

/** Answered by the runtime, without waking the broker. */
export const HEARTBEAT = { request: "ping", response: "pong" } as const;

/** Codes from 4100 to 4199 are final. After any other, a client should reconnect. */
export const CLOSE = {
  brokerDrained: 4000,
  readerTooSlow: 4001,
  tokenExpired: 4002,
  protocolAbuse: 4101,
} as const;

export interface Subscribe {
  readonly type: "subscribe";
  readonly id: string;
  readonly filter?: unknown;
  readonly params?: unknown;
}

export type ClientMessage =
  Subscribe | { readonly type: "unsubscribe"; readonly id: string } | { readonly type: "sync" };

export type ErrorCode =
  | "invalid_message"
  | "invalid_filter"
  | "unsupported"
  | "too_large"
  | "duplicate_id"
  | "unknown_id"
  | "capacity"
  | "unavailable";

export interface ErrorMessage {
  readonly type: "error";
  readonly id?: string;
  readonly code: ErrorCode;
  readonly message: string;
  readonly position?: number;
}

/** Everything that a broker sends, but for events. */
export type Reply =
  | ErrorMessage
  | Readonly<{ type: "subscribed"; id: string; cursor: number; warnings?: readonly Warning[] }>
  | Readonly<{ type: "unsubscribed"; id: string }>
  | Readonly<{ type: "progress"; cursor: number }>;

export function errorMessage(code: ErrorCode, message: string, id?: string): ErrorMessage {
  return { type: "error", id, code, message };
}

/** Built as text around the event's own text, which is never parsed and written again. */
export function eventMessage(seq: number, time: number, idsJson: string, event: string): string {
  return `{"type":"event","seq":${seq},"time":${time},"ids":[${idsJson}],"event":${event}}`;
}
