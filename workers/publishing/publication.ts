import type { Region } from "../../shared/overlay/regions.ts";
import type { ParsedEvent } from "../../shared/routing/router.ts";
import type { Caller } from "../access/caller.ts";
import type { Env } from "../env.ts";

/** A publish request that has been read and checked. */
export interface Publication {
  readonly env: Env;
  readonly waitUntil: (work: Promise<unknown>) => void;
  readonly requestId: string;
  readonly stream: string;
  readonly caller: Caller;
  readonly region: Region | undefined;
  readonly events: readonly ParsedEvent[];
  readonly idempotencyKey: string | undefined;
  readonly ttlMs: number | undefined;
}

export type Acknowledgement =
  | Readonly<{ count: number; first: number; last: number; duplicate: boolean }>
  | Readonly<{ count: number }>;

export type PublishAttempt =
  | { readonly outcome: "published"; readonly acknowledgement: Acknowledgement }
  /** Nothing was published. The router had old settings, and has learnt the new ones. */
  | { readonly outcome: "outdated" };
