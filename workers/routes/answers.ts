/** The shapes of answers, for /openapi.json. Tests hold the real answers to them. */
import * as z from "zod/mini";
import { objectSchema } from "../../shared/protocol/filter-schema.ts";
import { settingsChangeSchema } from "../../shared/protocol/settings.ts";
import { PROBLEM_TYPES } from "../problem.ts";

const count = z.int().check(z.nonnegative());

export const healthSchema = z.object({ status: z.literal("ok") });

export const acknowledgementSchema = z.object({
  count,
  first: z.optional(count),
  last: z.optional(count),
  duplicate: z.optional(z.boolean()),
});

export const historySchema = z.object({
  events: z.array(z.object({ seq: count, time: count, event: objectSchema })),
  cursor: count,
  more: z.boolean(),
  gap: z.optional(z.object({ from: count, to: count })),
  head: z.optional(count),
});

export const statisticsSchema = z.object({
  name: z.string(),
  config: z.object(settingsChangeSchema.shape),
  head: count,
  oldest: count,
  overlay: z.object({
    epoch: count,
    brokers: z.array(
      z.object({
        id: z.string(),
        state: z.enum(["active", "draining"]),
        region: z.nullable(z.string()),
        connections: z.nullable(count),
        subscriptions: z.nullable(count),
        unreadBytes: z.nullable(count),
        load: z.nullable(z.number()),
        calls: z.nullable(count),
        filters: z.nullable(z.record(z.string(), count)),
      }),
    ),
  }),
  counters: z.record(z.string(), count),
  location: objectSchema,
});

export const listingSchema = z.object({
  streams: z.array(z.object({ name: z.string() })),
  cursor: z.optional(z.string()),
  more: z.boolean(),
});

export const deletionSchema = z.object({ name: z.string(), deleted: z.literal(true) });

export const revocationSchema = z.object({ sub: z.string(), revokedAt: count, expiresAt: count });

export const explanationSchema = z.object({
  canonical: z.string(),
  matches: z.optional(z.boolean()),
  clauses: z.optional(
    z.array(
      z.object({
        clause: z.string(),
        result: z.enum(["true", "false", "unknown"]),
        reason: z.optional(z.string()),
        clauses: z.optional(z.array(objectSchema)),
      }),
    ),
  ),
  warnings: z.array(z.object({ code: z.string(), message: z.string() })),
  index: objectSchema,
});

export const problemSchema = z.object({
  type: z.string(),
  title: z.string(),
  status: count,
  code: z.string().check(z.meta({ examples: Object.keys(PROBLEM_TYPES) })),
  detail: z.string(),
  line: z.optional(count),
  index: z.optional(count),
  position: z.optional(count),
  requestId: z.optional(z.string()),
});
