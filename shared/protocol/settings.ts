import * as z from "zod/mini";
import { exceedsBytes } from "../json.ts";
import { LIMITS } from "../limits.ts";
import { REGIONS, type Region } from "../overlay/regions.ts";
import { Refusal } from "../refusal.ts";
import { durationSchema } from "./duration.ts";
import { validFilterSchema } from "./filter-schema.ts";

export const STREAM_NAME = /^[A-Za-z0-9._-]{1,128}$/;

export interface Settings {
  readonly delivery: "logged" | "direct";
  readonly retention: { readonly age: string; readonly bytes: number };
  readonly brokers: { readonly min: number; readonly max: number };
  /** One broker's budget, and how long the overlay must be too large before it shrinks. */
  readonly scaling: Readonly<{
    sockets: number;
    bytes: number;
    deliveries: number;
    cooldown: string;
  }>;
  readonly reuseKeys: number;
  /** The most that one broker's routing table may have. */
  readonly tableChars: number;
  /** Filters as they were given. If there are any, an event must satisfy one. */
  readonly advertisements: readonly (string | object)[];
  readonly region?: Region;
}

export const DEFAULT_SETTINGS: Settings = {
  delivery: "logged",
  // With idempotency keys and routing tables, this fits the 1 GB of an object on the Free plan.
  retention: { age: "24h", bytes: 800 * 2 ** 20 },
  brokers: { min: 1, max: 64 },
  scaling: { sockets: 2000, bytes: 32 * 2 ** 20, deliveries: 200_000, cooldown: "1m" },
  reuseKeys: 60,
  tableChars: 64 * 1024,
  advertisements: [],
};

const wholeNumber = (min: number, max: number): z.ZodMiniNumber<number> =>
  z.int().check(z.minimum(min), z.maximum(max));
const brokerCount = wholeNumber(1, LIMITS.brokersPerStream);

export const settingsChangeSchema = z.partial(
  z.strictObject({
    delivery: z.enum(["logged", "direct"]),
    retention: z.partial(
      z.strictObject({ age: durationSchema, bytes: wholeNumber(1, 8 * 2 ** 30) }),
    ),
    brokers: z.partial(z.strictObject({ min: brokerCount, max: brokerCount })),
    scaling: z.partial(
      z.strictObject({
        sockets: wholeNumber(1, LIMITS.socketsPerBroker),
        bytes: wholeNumber(1024, LIMITS.subscriptionBytesPerBroker),
        deliveries: wholeNumber(1, 10 ** 9),
        cooldown: durationSchema,
      }),
    ),
    reuseKeys: wholeNumber(0, 10_000),
    tableChars: wholeNumber(4 * 1024, 256 * 1024),
    advertisements: z.array(validFilterSchema).check(
      z.maxLength(LIMITS.advertisements),
      z.refine(
        (all) => !exceedsBytes(JSON.stringify(all), LIMITS.advertisementBytes),
        `Together they may have at most ${LIMITS.advertisementBytes} bytes`,
      ),
    ),
    region: z.enum(REGIONS),
  }),
);

export type SettingsChange = z.infer<typeof settingsChangeSchema>;

/**
 * The settings after a change. `current` is absent for a new stream.
 * @throws {Refusal}
 */
export function changeSettings(current: Settings | undefined, change: SettingsChange): Settings {
  const base = current ?? DEFAULT_SETTINGS;
  const brokers = { ...base.brokers, ...change.brokers };
  if (brokers.min > brokers.max) {
    throw new Refusal(
      "invalid_settings",
      `brokers.min (${brokers.min}) is above brokers.max (${brokers.max})`,
    );
  }
  for (const name of ["delivery", "region"] as const) {
    if (current && change[name] !== undefined && change[name] !== current[name]) {
      throw new Refusal(
        "invalid_settings",
        `${name} can only be set by the request that creates the stream`,
      );
    }
  }
  const retention = { ...base.retention, ...change.retention };
  const scaling = { ...base.scaling, ...change.scaling };
  return { ...base, ...change, brokers, retention, scaling };
}
