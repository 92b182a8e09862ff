import { restrict } from "../../../shared/access/grants.ts";
import { parse } from "../../../shared/filter/compile.ts";
import type { Filter } from "../../../shared/filter/tree.ts";
import { LIMITS } from "../../../shared/limits.ts";
import { notLogged, type Update } from "../../../shared/protocol/messages.ts";
import { Refusal } from "../../../shared/refusal.ts";
import type { Connection } from "../connections/connection.ts";
import { tooFast } from "../connections/rate-limiter.ts";
import type { TableSync } from "../coordination/table-sync.ts";
import type { BrokerCursor } from "../delivery/broker-cursor.ts";
import type { Partition } from "../partition/partition.ts";
import type { Replayer } from "../replay/replayer.ts";
import { sourceText } from "../subscriptions/source.ts";
import { advance, cursorOf, type FilterHolder, isLive } from "../subscriptions/subscription.ts";
import type { SubscriptionRows } from "../subscriptions/subscription-rows.ts";
import type { Subscriptions } from "../subscriptions/subscriptions.ts";
import type { CommandGroup } from "./command-group.ts";

export interface UpdateDependencies {
  readonly cursor: Pick<BrokerCursor, "seq">;
  readonly partition: Pick<Partition<FilterHolder>, "coveredSince" | "filterOf">;
  readonly replayer: Pick<Replayer, "backfill">;
  readonly rows: Pick<SubscriptionRows, "sourceOf">;
  readonly subscriptions: Pick<Subscriptions, "get" | "stageFilter" | "replaceFilter" | "release">;
  readonly tableSync: Pick<TableSync, "isDirect" | "versionInForce">;
}

/**
 * Carries out `update`. The old filter goes on until routing is known to cover the new one for every
 * event after the broker's cursor. Then the two change places in one run of code.
 * @throws {Refusal | FilterError} and then the old filter stands.
 */
export async function update(
  deps: UpdateDependencies,
  group: CommandGroup,
  message: Update,
  earlier: Promise<void>,
): Promise<void> {
  const { cursor, partition, replayer, subscriptions, tableSync } = deps;
  const { connection, grant } = group;
  const { id } = message;

  // Validate.
  const { filter, source } = validate(deps, connection, message);

  // Stage.
  const staged = subscriptions.stageFilter(
    subscriptions.get(connection, id),
    restrict(filter, grant),
  );
  try {
    // Register, unless the table that is in force covers the new filter, as after a small move.
    if (partition.coveredSince(staged.entry) > tableSync.versionInForce) await group.catchUp();
    await earlier;

    // Switch and reply. The subscription may have ended meanwhile.
    const subscription = subscriptions.get(connection, id);
    const former = message.replay ? partition.filterOf(subscription.entry) : undefined;
    if (isLive(subscription)) advance(subscription, cursor.seq);
    const switchedAt = cursorOf(subscription);
    subscriptions.replaceFilter(subscription, staged, source);
    connection.writeMessage({ type: "updated", id, cursor: tableSync.isDirect ? 0 : switchedAt });
    if (former && connection.isOpen) replayer.backfill(subscription, switchedAt, former);
  } finally {
    subscriptions.release(staged);
  }
}

function validate(
  { rows, subscriptions, tableSync }: UpdateDependencies,
  connection: Connection,
  message: Update,
): { filter: Filter; source: string } {
  const subscription = subscriptions.get(connection, message.id);
  if (subscription.machine) {
    throw new Refusal("unsupported", "An aggregate or a pattern cannot be updated. Subscribe anew");
  }
  if (message.replay && tableSync.isDirect) throw new Refusal("not_logged", notLogged("replay"));
  if (connection.rateLimiter?.isSpent) throw tooFast();

  const stored = rows.sourceOf(subscription);
  const { filter = stored.filter } = message;
  const params = { ...stored.params, ...message.params };
  // However short the message, all of the source is read again, even if it then proves too long.
  let chars: number = LIMITS.frameBytes;
  try {
    const source = sourceText({ filter, params });
    chars = source.length;
    return { filter: parse(filter, params), source };
  } finally {
    connection.rateLimiter?.spend(0, chars);
  }
}
