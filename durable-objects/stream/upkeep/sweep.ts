import { inParallel, withDeadline } from "../../../shared/concurrency.ts";
import type { FailureLog } from "../../../shared/log.ts";
import { findBroker, withoutBrokers, withReplacement } from "../../../shared/overlay/overlay.ts";
import { WriteRefused } from "../../../shared/write-refused.ts";
import type { BrokerStub } from "../../rpc/stubs.ts";
import type { Log } from "../log/log.ts";
import { nextCheckpoint } from "../log/retention.ts";
import type { Membership } from "../membership/membership.ts";
import type { Revocations } from "../membership/revocations.ts";
import type { Scaler } from "../membership/scaler.ts";
import type { Ledger } from "../routing/ledger.ts";
import { missedPage } from "../routing/missed-pages.ts";
import type { RoutingTables } from "../routing/routing-tables.ts";
import type { FailingBrokers } from "./failing-brokers.ts";

const BROKERS_AT_ONCE = 16;
const CALL_DEADLINE_MS = 3000;
/** For all brokers together, so that an alarm stays inside the platform's limit on calls. */
const PAGES_PER_SWEEP = 256;
const PAGES_PER_BROKER = 16;
const REPLACE_AFTER_MS = 30_000;
const LONGEST_BACKOFF_MS = 3_600_000;

interface Dependencies {
  readonly failing: FailingBrokers;
  readonly ledger: Pick<
    Ledger,
    "unconfirmed" | "checkpointed" | "lastRoutedTo" | "confirmedBy" | "confirm"
  >;
  readonly log: Log;
  readonly membership: Membership;
  readonly revocations: Pick<Revocations, "uninformed" | "announcementFor" | "acknowledge">;
  readonly scaler: Pick<Scaler, "overloaded" | "busy" | "wantingCheckpoints" | "loadOf" | "note">;
  readonly tables: Pick<RoutingTables, "stampOf" | "register">;
  readonly logFailure: FailureLog;
  stubOf(broker: string): BrokerStub;
}

/**
 * The alarm's visits to brokers. A Worker can die between storing a batch and delivering it, and with
 * no later batch the broker would never notice, so each one that is owed events is asked for its
 * cursor and handed the rest. The same call compares tables, takes the broker's load, moves its
 * draining along, and tells it of revocations and if it has left. A broker that keeps failing is replaced.
 */
export class Sweep {
  readonly #deps: Dependencies;
  readonly #requested = new Set<string>();
  readonly #owedCheckpoint = new Set<string>();
  #pagesLeft = 0;

  constructor(deps: Dependencies) {
    this.#deps = deps;
  }

  /** The brokers of the overlay that need a visit soon. */
  get pending(): string[] {
    const { failing, ledger, membership, revocations, scaler } = this.#deps;
    const due = new Set([
      ...this.#requested,
      ...this.#owedCheckpoint,
      ...ledger.unconfirmed,
      ...membership.draining,
      ...revocations.uninformed,
      ...scaler.overloaded,
    ]);
    return membership.brokers.filter((id) => due.has(id) || failing.has(id));
  }

  /** When to call the brokers that have left. The longer one has failed, the longer it waits. */
  get nextDismissal(): number | undefined {
    const { failing, membership } = this.#deps;
    if (membership.departed.length === 0) return undefined;
    const waits = membership.departed.map((id) => failing.durationOf(id) / 4);
    return Date.now() + Math.min(...waits, LONGEST_BACKOFF_MS);
  }

  /** Has the next sweep visit the broker. */
  request(broker: string): void {
    if (this.#deps.membership.has(broker)) this.#requested.add(broker);
  }

  /** When the sockets that take checkpoints are next owed one. */
  get nextCheckpoint(): number | undefined {
    return this.#checkpointTime("latest");
  }

  #checkpointTime(bound: "earliest" | "latest"): number | undefined {
    const { ledger, log, membership, scaler } = this.#deps;
    if (scaler.wantingCheckpoints.length === 0) return undefined;
    return nextCheckpoint(log, membership.overlay.settings.retention, ledger.checkpointed, bound);
  }

  async run(): Promise<void> {
    const { failing, ledger, log, logFailure, membership, scaler } = this.#deps;
    const { departed } = membership;
    if ((this.#checkpointTime("earliest") ?? 0) <= Date.now() && ledger.checkpointed < log.head) {
      for (const id of scaler.wantingCheckpoints) this.#owedCheckpoint.add(id);
      ledger.checkpointed = log.head;
    }
    const overloaded = new Set(scaler.overloaded);
    const brokers = new Set([...this.pending, ...scaler.busy, ...departed]);
    const emptied: string[] = [];
    let refused: WriteRefused | undefined;
    this.#requested.clear();
    this.#pagesLeft = PAGES_PER_SWEEP;
    await inParallel([...brokers], BROKERS_AT_ONCE, async (id) => {
      const isDraining = findBroker(membership.overlay, id)?.state === "draining";
      try {
        await this.#visit(id, overloaded.has(id));
        failing.set(id, false);
        if (isDraining && scaler.loadOf(id).sockets === 0) emptied.push(id);
      } catch (error) {
        // The Stream's own storage is no reason to replace a broker.
        if (error instanceof WriteRefused) {
          refused = error;
          return this.request(id);
        }
        logFailure("Visiting a broker", error, { broker: id });
        failing.set(id, true);
      }
    });
    if (refused) throw refused;
    membership.forget(departed.filter((id) => !failing.has(id)));
    const broken = membership.brokers.filter((id) => failing.durationOf(id) >= REPLACE_AFTER_MS);
    const replaced = broken.reduce(withReplacement, membership.overlay);
    membership.change(withoutBrokers(replaced, [...emptied, ...broken]));
    failing.save();
  }

  /** The Worker that took a revocation tells the brokers too, but it may have failed to. */
  async #announceRevocations(id: string, broker: BrokerStub): Promise<void> {
    const { membership, revocations } = this.#deps;
    const announcement = revocations.announcementFor(id);
    if (!announcement) return;
    await withDeadline(
      CALL_DEADLINE_MS,
      broker.revoke(membership.overlay, announcement.revocations),
    );
    revocations.acknowledge(id, announcement);
  }

  async #visit(id: string, shed: boolean): Promise<void> {
    const { ledger, log, membership, scaler, stubOf, tables } = this.#deps;
    const broker = stubOf(id);
    await this.#announceRevocations(id, broker);
    const routed = ledger.lastRoutedTo(id);
    const { head } = log;
    const load = scaler.loadOf(id);
    const checkpoint = this.#owedCheckpoint.has(id) ? { head, prev: routed } : undefined;
    const visit = { overlay: membership.overlay, table: tables.stampOf(id), shed, checkpoint };
    const visited = await withDeadline(CALL_DEADLINE_MS, broker.visit(visit));
    if (!membership.has(id)) return;
    if (visited.table) tables.register(id, visited.table);
    let { cursor } = visited;
    for (let pages = 0; cursor < routed && pages < PAGES_PER_BROKER; pages++) {
      if (this.#pagesLeft-- <= 0 || !membership.has(id)) break;
      cursor = await withDeadline(
        CALL_DEADLINE_MS,
        broker.absorb(missedPage(this.#deps, id, cursor, routed), checkpoint),
      );
    }
    if (cursor >= routed) this.#owedCheckpoint.delete(id);
    // A broker with no sockets is owed nothing, but may have got one since it said so.
    ledger.confirm(id, Math.min(cursor, head));
    // A load that the broker has reported meanwhile may be the newer one.
    if (membership.has(id) && scaler.loadOf(id) === load) scaler.note(id, visited.load);
  }
}
