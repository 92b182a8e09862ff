/** Subscribes and updates. Routing must know a filter before it counts, and a run of them shares that call. */
import { sleep } from "../../../shared/concurrency.ts";
import { FilterError } from "../../../shared/filter/error.ts";
import type { Filter } from "../../../shared/filter/tree.ts";
import { logFailure } from "../../../shared/log.ts";
import {
  type ErrorMessage,
  errorMessage,
  type Subscribe,
  type Update,
} from "../../../shared/protocol/messages.ts";
import type { StreamPosition } from "../../rpc/stream-rpc.ts";
import type { Connection } from "../connections/connection.ts";
import type { Subscription } from "../subscriptions/subscription.ts";
import type { BrokerParts } from "../wiring.ts";
import { stageSubscribe } from "./subscribe.ts";
import { stageUpdate } from "./update.ts";

/** Each costs the Stream a search of the log, during which nothing is published. */
const TIMES_PER_CALL = 200;

export type Change = Subscribe | Update | ErrorMessage;

export interface RunRegistration {
  readonly standing: StreamPosition;
  /** For each `since` in the run. */
  readonly cursors: ReadonlyMap<number, number>;
}

/** A filter that is in the partition, and waits to count. */
export interface Staged {
  readonly pending: Subscription;
  /** What must come first: nothing, a registration, or that and every event routed before it. */
  readonly needs: "nothing" | "standing" | "catchingUp";
  /** Replies, or else returns why it cannot be done. */
  start(registration: RunRegistration | undefined): ErrorMessage | undefined;
}

/** Answers each in order. No two may have the same id. */
export async function applyChanges(
  parts: BrokerParts,
  connection: Connection,
  run: readonly Change[],
): Promise<void> {
  // One replay at a time for each subscription, so that a client which keeps moving is slowed down.
  for (const change of run) {
    const backfill =
      change.type === "update" &&
      change.replay &&
      connection.subscriptions.get(change.id)?.backfill;
    if (backfill) await parts.replayer.outlast(backfill);
  }
  if (!connection.isOpen) return;
  const { grant } = connection;
  const steps = run.map((change) =>
    change.type === "error" ? change : stage(parts, connection, change, grant),
  );
  const waiting = steps
    .filter((step) => "pending" in step)
    .filter(({ needs }) => needs !== "nothing");
  const registration = waiting.length > 0 ? await register(parts, waiting) : undefined;
  for (const step of steps) {
    if (!connection.isOpen) return;
    const refusal = "pending" in step ? step.start(registration) : step;
    if (!refusal) continue;
    if ("pending" in step) parts.subscriptions.remove(step.pending);
    connection.reply(refusal);
  }
}

function stage(
  parts: BrokerParts,
  connection: Connection,
  message: Subscribe | Update,
  grant: Filter,
): Staged | ErrorMessage {
  try {
    return message.type === "subscribe"
      ? stageSubscribe(parts, connection, message, grant)
      : stageUpdate(parts, connection, message, grant);
  } catch (error) {
    if (!(error instanceof FilterError)) throw error;
    return {
      ...errorMessage("invalid_filter", error.message, message.id),
      position: error.position,
    };
  }
}

async function register(
  { inbox, link, registrar }: BrokerParts,
  staged: readonly Staged[],
): Promise<RunRegistration | undefined> {
  const starting = staged.filter(({ needs }) => needs === "standing");
  const times = [...new Set(starting.flatMap(({ pending }) => pending.terms?.since ?? []))];
  const cursors = new Map<number, number>();
  try {
    const standing = await registrar.checkIn();
    for (let from = 0; from < times.length; from += TIMES_PER_CALL) {
      const some = times.slice(from, from + TIMES_PER_CALL);
      const found = await link.cursorsAt(some);
      for (const [i, time] of some.entries()) cursors.set(time, found[i] ?? 0);
    }
    if (starting.length < staged.length) await inbox.catchUp(standing);
    // Nothing checks a direct stream's routing, so the tables that Workers hold must run out first.
    if (standing.leaseMs > 0) await sleep(standing.leaseMs);
    return { standing, cursors };
  } catch (error) {
    if (!link.hasLeft) logFailure("Registering filters", error, { stream: link.stream });
    return undefined;
  }
}
