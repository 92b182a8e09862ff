import { restrict } from "../../../shared/access/grants.ts";
import { Advertisements } from "../../../shared/advertisements.ts";
import { warningsAbout } from "../../../shared/explain/warnings.ts";
import { parse } from "../../../shared/filter/compile.ts";
import { type Filter, junction } from "../../../shared/filter/tree.ts";
import { logFailure } from "../../../shared/log.ts";
import {
  beyondHead,
  type ErrorMessage,
  errorMessage,
  notLogged,
  type Subscribe,
  UNAVAILABLE,
} from "../../../shared/protocol/messages.ts";
import { readOptions } from "../../../shared/protocol/subscription-options.ts";
import { isStateful, Machine, resumeOf } from "../../../shared/stateful/machine.ts";
import { STORAGE_UNAVAILABLE } from "../../../shared/write-refused.ts";
import type { Connection } from "../connections/connection.ts";
import { sourceText } from "../subscriptions/source.ts";
import type { Subscription } from "../subscriptions/subscription.ts";
import type { BrokerParts } from "../wiring.ts";
import type { RunRegistration, Staged } from "./command-run.ts";

/** @throws {FilterError} */
export function stageSubscribe(
  parts: BrokerParts,
  connection: Connection,
  message: Subscribe,
  grant: Filter,
): Staged | ErrorMessage {
  const { id, filter, params, resume } = message;
  const terms = readOptions(message, Date.now());
  if ("cause" in terms) return errorMessage("invalid_message", terms.cause, id);
  if (resume !== undefined && !resumeOf(message)) {
    return errorMessage(
      "invalid_cursor",
      "resume is not from a result of this kind of subscription",
      id,
    );
  }
  const parsed = parse(filter, params);
  const machine = isStateful(message)
    ? new Machine(message, connection.account !== undefined)
    : undefined;
  const source = sourceText(id, message);
  if (typeof source !== "string") return source;
  const wanted = machine ? junction("and", [parsed, machine.wants]) : parsed;
  const pending = parts.subscriptions.stage(
    { connection, id, terms: terms.value, machine },
    restrict(wanted, grant),
  );
  if ("type" in pending) return pending;
  return {
    pending,
    needs: "standing",
    start: (registration) =>
      registration
        ? start(parts, pending, { message, source, wanted }, registration)
        : errorMessage("unavailable", UNAVAILABLE, id),
  };
}

/** Warnings are about the client's own filter, without its grant. */
function start(
  { deadlines, isDirect, progress, replayer, subscriptions }: BrokerParts,
  subscription: Subscription,
  { message, source, wanted }: { message: Subscribe; source: string; wanted: Filter },
  { standing, cursors }: RunRegistration,
): ErrorMessage | undefined {
  const { id, connection, terms } = subscription;
  const needsLog = (["aggregate", "pattern", "after", "since"] as const).find(
    (name) => message[name] !== undefined,
  );
  if (needsLog && isDirect) return errorMessage("not_logged", notLogged(needsLog), id);
  const after = resumeOf(message)?.origin.after ?? message.after;
  if (terms?.since !== undefined) terms.sinceCursor = cursors.get(terms.since);
  const past = terms?.sinceCursor ?? after;
  // Batches past the head may have gone by while the answer was on its way.
  const present = Math.max(standing.head, progress.cursor);
  if (after !== undefined && after > present) {
    return errorMessage("invalid_cursor", beyondHead(after, present), id);
  }
  const cursor = past ?? present;
  try {
    subscriptions.store(subscription, cursor, source);
  } catch (error) {
    logFailure("Storing a subscription", error);
    return errorMessage("unavailable", STORAGE_UNAVAILABLE, id);
  }
  subscription.phase = "behind";
  const advertised = Advertisements.of(standing.overlay.settings.advertisements);
  const warnings = [...warningsAbout(wanted), ...advertised.warningsAbout(wanted)];
  connection.reply({
    type: "subscribed",
    id,
    cursor: isDirect ? standing.head : cursor,
    warnings: warnings.length > 0 ? warnings : undefined,
  });
  if (!connection.isOpen) return undefined;
  if (past === undefined) replayer.goLive(subscription);
  else replayer.replayFor(subscription, standing);
  deadlines.watch(subscription);
  return undefined;
}
