import { restrict } from "../../shared/access/grants.ts";
import { Advertisements } from "../../shared/advertisements.ts";
import { sleep } from "../../shared/concurrency.ts";
import { warningsAbout } from "../../shared/explain/warnings.ts";
import { parse } from "../../shared/filter/compile.ts";
import { FilterError } from "../../shared/filter/error.ts";
import type { Filter } from "../../shared/filter/tree.ts";
import { logFailure } from "../../shared/log.ts";
import {
  beyondHead,
  type ErrorMessage,
  errorMessage,
  notLogged,
  type Subscribe,
  UNAVAILABLE,
} from "../../shared/protocol/messages.ts";
import { readTerms } from "../../shared/protocol/terms.ts";
import type { Standing } from "../../shared/routing/contacts.ts";
import type { Connection } from "./connection.ts";
import type { BrokerParts } from "./parts.ts";
import type { Subscription } from "./subscription.ts";

/** Each costs the Stream a search of the log, during which nothing is published. */
const TIMES_PER_CALL = 200;

interface Staged {
  readonly subscription: Subscription;
  readonly message: Subscribe;
  /** The client's own filter. Warnings are about that alone. */
  readonly parsed: Filter;
}

interface Registration {
  readonly standing: Standing;
  /** For each `since` in the run. */
  readonly cursors: ReadonlyMap<number, number>;
}

/** Carries out a run of subscribes with one registration, and answers each in order. */
export async function subscribeAll(
  parts: BrokerParts,
  connection: Connection,
  run: readonly (Subscribe | ErrorMessage)[],
): Promise<void> {
  const now = Date.now();
  const { grant } = connection;
  const steps = run.map((one) =>
    one.type === "error" ? one : stage(parts, connection, one, grant, now),
  );
  const staged = steps.filter((step) => "subscription" in step);
  const registration = staged.length > 0 ? await register(parts, staged) : undefined;
  for (const step of steps) {
    if (!connection.isOpen) return;
    if (!("subscription" in step)) {
      connection.reply(step);
      continue;
    }
    const refusal = registration
      ? start(parts, step, registration)
      : errorMessage("unavailable", UNAVAILABLE, step.message.id);
    if (!refusal) continue;
    parts.subscriptions.remove(step.subscription);
    connection.reply(refusal);
  }
}

function stage(
  parts: BrokerParts,
  connection: Connection,
  message: Subscribe,
  grant: Filter,
  now: number,
): Staged | ErrorMessage {
  const { id, filter, params } = message;
  const terms = readTerms(message, now);
  if ("cause" in terms) return errorMessage("invalid_message", terms.cause, id);
  try {
    const parsed = parse(filter, params);
    const subscription = parts.subscriptions.stage(
      connection,
      id,
      restrict(parsed, grant),
      terms.value,
    );
    if ("type" in subscription) return subscription;
    return { subscription, message, parsed };
  } catch (error) {
    if (!(error instanceof FilterError)) throw error;
    return { ...errorMessage("invalid_filter", error.message, id), position: error.position };
  }
}

async function register(
  { link, registrar }: BrokerParts,
  staged: readonly Staged[],
): Promise<Registration | undefined> {
  const times = [...new Set(staged.flatMap(({ subscription }) => subscription.terms?.since ?? []))];
  const cursors = new Map<number, number>();
  try {
    const standing = await registrar.checkIn();
    for (let from = 0; from < times.length; from += TIMES_PER_CALL) {
      const some = times.slice(from, from + TIMES_PER_CALL);
      const found = await link.cursorsAt(some);
      for (const [i, time] of some.entries()) cursors.set(time, found[i] ?? 0);
    }
    // Nothing checks a direct stream's routing, so the tables that Workers hold must run out first.
    if (standing.leaseMs > 0) await sleep(standing.leaseMs);
    return { standing, cursors };
  } catch (error) {
    if (!link.hasLeft) logFailure("Subscribing", error, { stream: link.stream });
    return undefined;
  }
}

/** Returns why not, if it cannot be started. */
function start(
  { deadlines, isDirect, progress, replayer, subscriptions }: BrokerParts,
  { subscription, message, parsed }: Staged,
  { standing, cursors }: Registration,
): ErrorMessage | undefined {
  const { id, connection, terms } = subscription;
  const { after, filter, params } = message;
  const past = terms?.since === undefined ? after : cursors.get(terms.since);
  if (past !== undefined && isDirect) {
    return errorMessage("not_logged", notLogged(after === undefined ? "since" : "after"), id);
  }
  // Batches past the head may have gone by while the answer was on its way.
  const present = Math.max(standing.head, progress.cursor);
  if (after !== undefined && after > present) {
    return errorMessage("invalid_cursor", beyondHead(after, present), id);
  }
  const cursor = past ?? present;
  subscriptions.store(subscription, cursor, { filter, params });
  subscription.phase = "behind";
  const advertised = Advertisements.of(standing.overlay.settings.advertisements);
  const warnings = [...warningsAbout(parsed), ...advertised.warningsAbout(parsed)];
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
