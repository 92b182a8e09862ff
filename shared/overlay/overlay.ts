/**
 * A stream's brokers and settings, numbered by epoch (as in HSIENA). The Stream object is the only
 * writer; KV holds a copy that may be minutes old.
 */
import type { RevocationStamp } from "../access/revocation.ts";
import { DEFAULT_SETTINGS, type Settings } from "../protocol/settings.ts";
import type { Region } from "./regions.ts";

export const OVERLAY_FORMAT = 1;
export const OVERLAY_PREFIX = "overlay:";

export interface OverlayBroker {
  /** `b7`, or `b7-weur` for one that serves a region. */
  readonly id: string;
  /** A draining broker takes no new sockets, and hands over those that it has. */
  readonly state: "active" | "draining";
  /** Set while the broker is at its budget or refuses subscriptions, so that new sockets go elsewhere if they can. */
  readonly isFull?: true;
}

export interface Overlay {
  readonly format: typeof OVERLAY_FORMAT;
  readonly epoch: number;
  readonly settings: Settings;
  /** The epoch in which the advertisements last changed. */
  readonly advertisedAt?: number;
  /** The list is empty only in the tombstone of a deleted stream. */
  readonly brokers: readonly OverlayBroker[];
  /** How many brokers there have ever been. An id is never used twice. */
  readonly joined: number;
  /** How many of the `joined` brokers belonged to a deleted stream of the same name. */
  readonly buried?: number;
  /** The stream's region: the one that was asked for, or else that of its first request. */
  readonly home?: Region;
  /** A random id, made when the stream is first stored. Read it with `incarnationOf`. */
  readonly incarnation?: string;
  /** Absent if no token was ever revoked. */
  readonly revocations?: RevocationStamp;
}

/** A stream that was never used is like one that was deleted at epoch 0. */
export const UNUSED: Overlay = {
  format: OVERLAY_FORMAT,
  epoch: 0,
  settings: DEFAULT_SETTINGS,
  brokers: [],
  joined: 0,
};

export const overlayKey = (stream: string): string => OVERLAY_PREFIX + stream;

/** The name of a broker's Durable Object. Stream names have no slash. */
export const brokerName = (stream: string, id: string): string => `${stream}/${id}`;

export function parseBrokerName(name: string): { stream: string; id: string } {
  const [stream = "", id = ""] = name.split("/");
  return { stream, id };
}

/**
 * A broker's region is part of its id, since whoever calls it first must give the location hint.
 */
export function brokerRegion(id: string): Region | undefined {
  return /-(.+)/.exec(id)?.[1] as Region | undefined;
}

export const exists = (overlay: Overlay): boolean => overlay.brokers.length > 0;

/** Seqs start again only under another incarnation. A stream that was stored without one has "0". */
export const incarnationOf = (overlay: Overlay): string => overlay.incarnation ?? "0";

export function findBroker(overlay: Overlay, id: string): OverlayBroker | undefined {
  return overlay.brokers.find((broker) => broker.id === id);
}

export function activeBrokers(overlay: Overlay): OverlayBroker[] {
  return overlay.brokers.filter(({ state }) => state === "active");
}

/** Whether a broker that is not in the overlay left it because the stream was deleted. */
export function servedDeletedStream(overlay: Overlay, id: string): boolean {
  return !exists(overlay) || Number.parseInt(id.slice(1), 10) <= (overlay.buried ?? 0);
}

export function withBroker(overlay: Overlay, region: Region | undefined): Overlay {
  const joined = overlay.joined + 1;
  const id = region ? `b${joined}-${region}` : `b${joined}`;
  return { ...overlay, joined, brokers: [...overlay.brokers, { id, state: "active" }] };
}

export function withDraining(overlay: Overlay, ids: readonly string[]): Overlay {
  const brokers = overlay.brokers.map(
    (broker): OverlayBroker =>
      ids.includes(broker.id) ? { id: broker.id, state: "draining" } : broker,
  );
  return { ...overlay, brokers };
}

/** Drains an active broker and adds another in its place. */
export function withReplacement(overlay: Overlay, id: string): Overlay {
  if (findBroker(overlay, id)?.state !== "active") return overlay;
  return withBroker(withDraining(overlay, [id]), brokerRegion(id));
}

export function withoutBrokers(overlay: Overlay, ids: readonly string[]): Overlay {
  return { ...overlay, brokers: overlay.brokers.filter(({ id }) => !ids.includes(id)) };
}

export function tombstoneOf({ epoch, joined, home, incarnation, revocations }: Overlay): Overlay {
  return { ...UNUSED, epoch, joined, buried: joined, home, incarnation, revocations };
}
