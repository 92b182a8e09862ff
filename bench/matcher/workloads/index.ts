import { alerts } from "./alerts.ts";
import { dense, equality, skewed, sparse } from "./discrete.ts";
import { geofences } from "./geofences.ts";
import { ranges } from "./ranges.ts";
import { targeting } from "./targeting.ts";
import { topics } from "./topics.ts";
import { trees } from "./trees.ts";
import { users } from "./users.ts";
import { webhookPatterns, webhookTexts } from "./webhooks.ts";
import type { WorkloadMaker } from "./workload.ts";

export const WORKLOADS = {
  dense,
  skewed,
  sparse,
  ranges,
  alerts,
  users,
  targeting,
  equality,
  topics,
  geofences,
  trees,
  "webhooks, text": webhookTexts,
  "webhooks, patterns": webhookPatterns,
} satisfies Record<string, WorkloadMaker>;

export type WorkloadName = keyof typeof WORKLOADS;

/** The five that have targets. */
export const MAIN_WORKLOADS = ["dense", "skewed", "sparse", "ranges", "alerts"] as const;
