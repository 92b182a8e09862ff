import { inParallel, withDeadline } from "../../../shared/concurrency.ts";
import { logFailure } from "../../../shared/log.ts";
import { findBroker, withoutBrokers, withReplacement } from "../../../shared/overlay/overlay.ts";
import { WriteRefused } from "../../../shared/write-refused.ts";
import type { BrokerStub } from "../../rpc/stubs.ts";
import { nextCheckpoint } from "../log/retention.ts";
import { missedBy } from "../routing/missed.ts";
import type { StreamParts } from "../wiring.ts";

const BROKERS_AT_ONCE = 16;
const CALL_DEADLINE_MS = 3000;
/** For all brokers together, so that an alarm stays inside the platform's limit on calls. */
const PAGES_PER_SWEEP = 256;
const PAGES_PER_BROKER = 16;
const REPLACE_AFTER_MS = 30_000;
const LONGEST_BACKOFF_MS = 3_600_000;
const FAILING = "failing-since";

/**
 * The alarm's visits to brokers. A Worker can die between storing a batch and delivering it, and with
 * no later batch the broker would never notice, so each one that is owed events is asked for its
 * cursor and handed the rest. The same call compares tables, takes the broker's load, moves its
 * draining along, and tells it if it has left. A broker that keeps failing is replaced.
 */
export class Sweep {
  readonly #parts: StreamParts;
  readonly #stubOf: (broker: string) => BrokerStub;
  readonly #requested = new Set<string>();
  readonly #owedCheckpoint = new Set<string>();
  readonly #failingSince: Record<string, number>;
  #isFailingUnsaved = false;
  #pagesLeft = 0;

  constructor(parts: StreamParts, stubOf: (broker: string) => BrokerStub) {
    this.#parts = parts;
    this.#stubOf = stubOf;
    this.#failingSince = parts.db.read(FAILING) ?? {};
  }

  /** The members that need a visit soon. */
  get pending(): string[] {
    const { ledger, membership, scaler } = this.#parts;
    const ids = [
      this.#requested,
      this.#owedCheckpoint,
      ledger.unconfirmed,
      membership.draining,
      scaler.overloaded,
    ];
    const all = new Set([...ids.flatMap((some) => [...some]), ...Object.keys(this.#failingSince)]);
    return membership.brokers.filter((id) => all.has(id));
  }

  /** When to call the brokers that have left. The longer one has failed, the longer it waits. */
  get nextDismissal(): number | undefined {
    const { departed } = this.#parts.membership;
    if (departed.length === 0) return undefined;
    const waits = departed.map((id) => Date.now() - (this.#failingSince[id] ?? Date.now()));
    return Date.now() + Math.min(Math.min(...waits) / 4, LONGEST_BACKOFF_MS);
  }

  request(broker: string): void {
    if (this.#parts.membership.has(broker)) this.#requested.add(broker);
  }

  /** When the sockets that take checkpoints are next owed one. */
  get nextCheckpoint(): number | undefined {
    const { ledger, log, membership, scaler } = this.#parts;
    if (scaler.wantingCheckpoints.length === 0) return undefined;
    return nextCheckpoint(log, membership.overlay.settings.retention, ledger.checkpointed);
  }

  async run(): Promise<void> {
    const { ledger, log, membership, scaler } = this.#parts;
    const { departed } = membership;
    if ((this.nextCheckpoint ?? 0) <= Date.now() && ledger.checkpointed < log.head) {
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
        this.#setFailing(id, false);
        if (isDraining && scaler.loadOf(id).sockets === 0) emptied.push(id);
      } catch (error) {
        // The Stream's own storage is no reason to replace a broker.
        if (error instanceof WriteRefused) {
          refused = error;
          return this.request(id);
        }
        logFailure("Visiting a broker", error, { stream: this.#parts.name, broker: id });
        this.#setFailing(id, true);
      }
    });
    if (refused) throw refused;
    this.#saveFailing();
    membership.forget(departed.filter((id) => !(id in this.#failingSince)));
    const broken = membership.brokers.filter(
      (id) => Date.now() - (this.#failingSince[id] ?? Date.now()) >= REPLACE_AFTER_MS,
    );
    const replaced = broken.reduce(withReplacement, membership.overlay);
    membership.change(withoutBrokers(replaced, [...emptied, ...broken]));
  }

  async #visit(id: string, shed: boolean): Promise<void> {
    const { ledger, log, membership, routes, scaler } = this.#parts;
    const broker = this.#stubOf(id);
    const routed = ledger.lastRoutedTo(id);
    const { head } = log;
    const load = scaler.loadOf(id);
    const checkpoint = this.#owedCheckpoint.has(id) ? { head, prev: routed } : undefined;
    const visit = { overlay: membership.overlay, table: routes.stampOf(id), shed, checkpoint };
    const visited = await withDeadline(CALL_DEADLINE_MS, broker.visit(visit));
    if (!membership.has(id)) return;
    if (visited.table) routes.register(id, visited.table);
    let { cursor } = visited;
    for (let pages = 0; cursor < routed && pages < PAGES_PER_BROKER; pages++) {
      if (this.#pagesLeft-- <= 0 || !membership.has(id)) break;
      cursor = await withDeadline(
        CALL_DEADLINE_MS,
        broker.absorb(missedBy(this.#parts, id, cursor, routed), checkpoint),
      );
    }
    if (cursor >= routed) this.#owedCheckpoint.delete(id);
    // A broker with no sockets is owed nothing, but may have got one since it said so.
    ledger.confirm(id, Math.min(cursor, head));
    // A load that the broker has reported meanwhile may be the newer one.
    if (membership.has(id) && scaler.loadOf(id) === load) scaler.note(id, visited.load);
  }

  #setFailing(id: string, isFailing: boolean): void {
    if (isFailing === Object.hasOwn(this.#failingSince, id)) return;
    if (isFailing) this.#failingSince[id] = Date.now();
    else delete this.#failingSince[id];
    this.#isFailingUnsaved = true;
  }

  #saveFailing(): void {
    if (!this.#isFailingUnsaved) return;
    const { db } = this.#parts;
    if (Object.keys(this.#failingSince).length > 0) db.write(FAILING, this.#failingSince);
    else db.delete(FAILING);
    this.#isFailingUnsaved = false;
  }
}
