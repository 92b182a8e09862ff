import * as z from "zod/mini";
import { LIMITS } from "../limits.ts";
import { DURATION } from "./duration.ts";

export const STREAM_NAME = /^[A-Za-z0-9._-]{1,128}$/;

const REGIONS = [
  "wnam",
  "enam",
  "sam",
  "weur",
  "eeur",
  "apac",
  "apac-ne",
  "apac-se",
  "oc",
  "afr",
  "me",
] as const;

export interface Settings {
  readonly delivery: "logged";
  readonly retention: { readonly age: string; readonly bytes: number };
  readonly brokers: { readonly min: number; readonly max: number };
  readonly reuseKeys: number;
  readonly advertisements: readonly never[];
  readonly region?: (typeof REGIONS)[number];
}

export const DEFAULT_SETTINGS: Settings = {
  delivery: "logged",
  retention: { age: "24h", bytes: 2 ** 30 },
  brokers: { min: 1, max: 64 },
  reuseKeys: 60,
  advertisements: [],
};

const wholeNumber = (min: number, max: number): z.ZodMiniNumber<number> =>
  z.int().check(z.minimum(min), z.maximum(max));
const brokerCount = wholeNumber(1, LIMITS.brokersPerStream);
const duration = z.string().check(z.regex(DURATION, 'Expected a duration such as "90s" or "24h"'));

export const settingsChangeSchema = z.partial(
  z.strictObject({
    delivery: z.literal("logged", 'This version supports only "logged"'),
    retention: z.partial(z.strictObject({ age: duration, bytes: wholeNumber(1, 8 * 2 ** 30) })),
    brokers: z.partial(z.strictObject({ min: brokerCount, max: brokerCount })),
    reuseKeys: wholeNumber(0, 10_000),
    advertisements: z.array(z.never("This version supports no advertisements")),
    region: z.enum(REGIONS),
  }),
);

export type SettingsChange = z.infer<typeof settingsChangeSchema>;

/** The settings after a change, or why it cannot be made. `current` is absent for a new stream. */
export function changeSettings(
  current: Settings | undefined,
  change: SettingsChange,
): { readonly settings: Settings } | { readonly refusal: string } {
  const base = current ?? DEFAULT_SETTINGS;
  const brokers = { ...base.brokers, ...change.brokers };
  if (brokers.min > brokers.max) {
    return { refusal: `brokers.min (${brokers.min}) is above brokers.max (${brokers.max})` };
  }
  if (current && change.region !== undefined && change.region !== current.region) {
    return { refusal: "region can only be set by the request that creates the stream" };
  }
  const retention = { ...base.retention, ...change.retention };
  return { settings: { ...base, ...change, brokers, retention } };
}
