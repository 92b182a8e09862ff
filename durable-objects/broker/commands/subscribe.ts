import { restrict } from "../../../shared/access/grants.ts";
import { Advertisements } from "../../../shared/advertisements.ts";
import { type Warning, warningsAbout } from "../../../shared/explain/warnings.ts";
import { parse } from "../../../shared/filter/compile.ts";
import { type Filter, junction } from "../../../shared/filter/tree.ts";
import { beyondHead, notLogged, type Subscribe } from "../../../shared/protocol/messages.ts";
import type { Settings } from "../../../shared/protocol/settings.ts";
import {
  readOptions,
  type SubscriptionOptions,
} from "../../../shared/protocol/subscription-options.ts";
import { Refusal } from "../../../shared/refusal.ts";
import { isStateful, Machine, resumeOf } from "../../../shared/stateful/machine.ts";
import type { Connection } from "../connections/connection.ts";
import type { TableSync } from "../coordination/table-sync.ts";
import type { BrokerCursor } from "../delivery/broker-cursor.ts";
import type { Deadlines } from "../delivery/deadlines.ts";
import type { Replayer } from "../replay/replayer.ts";
import { sourceText } from "../subscriptions/source.ts";
import type { Subscriptions } from "../subscriptions/subscriptions.ts";
import type { CommandGroup } from "./command-group.ts";

export interface SubscribeDependencies {
  readonly cursor: Pick<BrokerCursor, "seq">;
  readonly deadlines: Pick<Deadlines, "watch">;
  readonly replayer: Pick<Replayer, "goLive" | "replay">;
  readonly subscriptions: Pick<Subscriptions, "stage" | "store" | "remove">;
  readonly tableSync: Pick<TableSync, "isDirect">;
}

interface ValidSubscribe {
  /** The client's own filter, without its grant. */
  readonly filter: Filter;
  readonly options: SubscriptionOptions | undefined;
  readonly machine: Machine | undefined;
  readonly source: string;
}

/**
 * Carries out `subscribe`. `earlier` resolves once the commands before it have been answered.
 * @throws {Refusal | FilterError | WriteRefused} and then leaves nothing of the subscription.
 */
export async function subscribe(
  { cursor, deadlines, replayer, subscriptions, tableSync }: SubscribeDependencies,
  group: CommandGroup,
  message: Subscribe,
  earlier: Promise<void>,
): Promise<void> {
  const { connection, grant } = group;
  const { id } = message;

  // Validate.
  const { filter, options, machine, source } = validate(message, connection);

  // Stage. The filter joins the partition, and the subscription gets nothing yet.
  const request = { receiver: connection, id, options, machine };
  const subscription = subscriptions.stage(request, restrict(filter, grant));
  try {
    // Register. Each batch after the head in the Stream's answer is routed with this filter.
    const position = await group.register(options?.since);
    await earlier;
    if (!connection.isOpen) return;
    if (tableSync.isDirect) requireNoLog(message);

    // Reply. Batches past the head may have gone by while the answer was on its way.
    const present = Math.max(position.head, cursor.seq);
    if (options?.since !== undefined) options.sinceCursor = group.cursorAt(options.since);
    const past = options?.sinceCursor ?? afterOf(message, present);
    subscriptions.store(subscription, past ?? present, source);
    connection.writeMessage({
      type: "subscribed",
      id,
      cursor: tableSync.isDirect ? position.head : (past ?? present),
      warnings: warningsFor(filter, position.overlay.settings),
    });

    // Start, unless the reply found the token expired.
    if (!connection.isOpen) return;
    if (past === undefined) replayer.goLive(subscription);
    else replayer.replay(subscription, position);
    deadlines.watch(subscription);
  } catch (error) {
    subscriptions.remove(subscription);
    throw error;
  }
}

function validate(message: Subscribe, { account }: Connection): ValidSubscribe {
  const options = readOptions(message, Date.now());
  if (message.resume !== undefined && !resumeOf(message)) {
    throw new Refusal("invalid_cursor", "resume is not from a result of this kind of subscription");
  }
  const parsed = parse(message.filter, message.params);
  const machine = isStateful(message) ? new Machine(message, account !== undefined) : undefined;
  const filter = machine ? junction("and", [parsed, machine.wants]) : parsed;
  return { filter, options, machine, source: sourceText(message) };
}

function requireNoLog(message: Subscribe): void {
  for (const name of ["aggregate", "pattern", "after", "since"] as const) {
    if (message[name] !== undefined) throw new Refusal("not_logged", notLogged(name));
  }
}

/** The seq that the client asked to start after, by `after` or by `resume`. */
function afterOf(message: Subscribe, present: number): number | undefined {
  const after = resumeOf(message)?.origin.after ?? message.after;
  if (after === undefined || after <= present) return after;
  throw new Refusal("invalid_cursor", beyondHead(after, present));
}

function warningsFor(filter: Filter, { advertisements }: Settings): Warning[] | undefined {
  const advertised = Advertisements.of(advertisements);
  const warnings = [...warningsAbout(filter), ...advertised.warningsAbout(filter)];
  return warnings.length > 0 ? warnings : undefined;
}
