/**
 * A stream's brokers and settings, numbered by epoch (as in HSIENA). The Stream object is the only
 * writer; KV holds a copy that may be minutes old.
 */
import type { Settings } from "../protocol/settings.ts";

export const OVERLAY_FORMAT = 1;

export interface Member {
  readonly id: string;
  /** A draining broker serves the sockets that it has, and takes no new ones. */
  readonly state: "active" | "draining";
}

export interface Overlay {
  readonly format: typeof OVERLAY_FORMAT;
  readonly epoch: number;
  readonly settings: Settings;
  readonly brokers: readonly Member[];
  /** How many brokers there have ever been. An id is never used twice. */
  readonly joined: number;
}

export const overlayKey = (stream: string): string => `overlay:${stream}`;

/** The name of a broker's Durable Object. Stream names have no slash. */
export const brokerName = (stream: string, id: string): string => `${stream}/${id}`;

export function parseBrokerName(name: string): { stream: string; id: string } {
  const [stream = "", id = ""] = name.split("/");
  return { stream, id };
}

/** The next epoch, with exactly `settings.brokers.min` active brokers. The oldest ones stay. */
export function withSettings(overlay: Overlay | undefined, settings: Settings): Overlay {
  const ids = overlay?.brokers.map(({ id }) => id) ?? [];
  let joined = overlay?.joined ?? 0;
  while (ids.length < settings.brokers.min) ids.push(`b${++joined}`);
  const brokers = ids.map(
    (id, i): Member => ({ id, state: i < settings.brokers.min ? "active" : "draining" }),
  );
  return { format: OVERLAY_FORMAT, epoch: (overlay?.epoch ?? 0) + 1, settings, brokers, joined };
}

export function withoutBrokers(overlay: Overlay, ids: readonly string[]): Overlay {
  const brokers = overlay.brokers.filter(({ id }) => !ids.includes(id));
  return { ...overlay, epoch: overlay.epoch + 1, brokers };
}
