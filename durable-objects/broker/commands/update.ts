/**
 * `update`. The old filter goes on until routing is known to cover the new one for every event after
 * the broker's cursor. Then the two change places in one run of code, so there is one switch point.
 */
import { restrict } from "../../../shared/access/grants.ts";
import { parse } from "../../../shared/filter/compile.ts";
import type { Filter } from "../../../shared/filter/tree.ts";
import { LIMITS } from "../../../shared/limits.ts";
import {
  type ErrorMessage,
  errorMessage,
  notLogged,
  UNAVAILABLE,
  UNKNOWN_ID,
  type Update,
} from "../../../shared/protocol/messages.ts";
import type { Connection } from "../connections/connection.ts";
import { tooFast } from "../connections/rate-limiter.ts";
import { type Source, sourceText } from "../subscriptions/source.ts";
import type { Subscription } from "../subscriptions/subscription.ts";
import type { BrokerParts } from "../wiring.ts";
import type { Staged } from "./command-run.ts";

/** @throws {FilterError} */
export function stageUpdate(
  parts: BrokerParts,
  connection: Connection,
  message: Update,
  grant: Filter,
): Staged | ErrorMessage {
  const { isDirect, partition, registrar, rows, subscriptions } = parts;
  const { id, replay = false } = message;
  const subscription = connection.subscriptions.get(id);
  if (!subscription) return errorMessage("unknown_id", UNKNOWN_ID, id);
  if (subscription.machine) {
    return errorMessage(
      "unsupported",
      "An aggregate or a pattern cannot be updated. Subscribe anew",
      id,
    );
  }
  if (replay && isDirect) return errorMessage("not_logged", notLogged("replay"), id);
  if (connection.pace?.isSpent) return tooFast(id);

  const { filter, params } = merged(rows.sourceOf(subscription), message);
  const source = sourceText(id, { filter, params });
  // However short the message, all of the source is read again.
  connection.pace?.spend(0, typeof source === "string" ? source.length : LIMITS.frameBytes);
  if (typeof source !== "string") return source;
  const pending = subscriptions.stageSuccessor(
    subscription,
    restrict(parse(filter, params), grant),
  );
  if ("type" in pending) return pending;
  const isRouted = partition.coveredSince(pending.entry) <= registrar.versionInForce;
  return {
    pending,
    needs: isRouted ? "nothing" : "catchingUp",
    start(registration): ErrorMessage | undefined {
      if (subscription.phase === "ended") return errorMessage("unknown_id", UNKNOWN_ID, id);
      if (!isRouted && !registration) return errorMessage("unavailable", UNAVAILABLE, id);
      changeOver(parts, subscription, pending, source, replay);
      return undefined;
    },
  };
}

function merged(source: Source, { filter = source.filter, params }: Update): Source {
  return { filter, params: { ...source.params, ...params } };
}

function changeOver(
  { isDirect, partition, progress, replayer, subscriptions }: BrokerParts,
  subscription: Subscription,
  successor: Subscription,
  source: string,
  replay: boolean,
): void {
  const { connection, id, entry, phase } = subscription;
  const former = replay ? partition.filterOf(entry) : undefined;
  if (phase === "live") subscription.cursor = Math.max(subscription.cursor, progress.cursor);
  const { cursor } = subscription;
  subscriptions.succeed(subscription, successor, source);
  connection.reply({ type: "updated", id, cursor: isDirect ? 0 : cursor });
  if (former && connection.isOpen)
    replayer.backfill(subscriptions.stageBackfill(subscription, { through: cursor, former }));
}
