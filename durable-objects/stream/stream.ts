import { DurableObject } from "cloudflare:workers";
import { inParallel } from "../../shared/concurrency.ts";
import { logFailure } from "../../shared/log.ts";
import {
  brokerName,
  type Overlay,
  withoutBrokers,
  withSettings,
} from "../../shared/overlay/overlay.ts";
import {
  changeSettings,
  DEFAULT_SETTINGS,
  type Settings,
  type SettingsChange,
} from "../../shared/protocol/settings.ts";
import type {
  Append,
  Appended,
  LogPage,
  RoutingUpdate,
  Standing,
  TableVersions,
  Target,
} from "../../shared/routing/calls.ts";
import type { Table } from "../../shared/routing/table.ts";
import type { Bindings } from "../bindings.ts";
import { Database } from "../storage/database.ts";
import { Alarm } from "./alarm.ts";
import { Ledger } from "./ledger.ts";
import { Log } from "./log.ts";
import { Membership } from "./membership.ts";
import { RoutingTable } from "./routing-table.ts";
import { STREAM_MIGRATIONS } from "./schema.ts";
import { sweep } from "./sweep.ts";

/** How soon the alarm follows up on a delivery or a KV write that may have been lost. */
const FOLLOW_UP_MS = 2000;
const BROKERS_SWEPT_AT_ONCE = 6;

export interface StreamReport {
  readonly overlay: Overlay;
  readonly head: number;
  /** The first seq that is retained: `head + 1` if none is. */
  readonly oldest: number;
  readonly counters: Ledger["counters"];
}

interface Parts {
  readonly log: Log;
  readonly ledger: Ledger;
  readonly membership: Membership;
  readonly routes: RoutingTable;
}

/** One per stream: it orders and stores events, and knows the brokers and what each one wants. */
export class Stream extends DurableObject<Bindings> {
  readonly #name = this.ctx.id.name ?? "";
  readonly #alarm = new Alarm(this.ctx.storage);
  #parts: Parts | undefined;

  /** Stores a batch, and says which brokers the Worker must hand it to. */
  append({ events, versions, chosen }: Append): Appended {
    const { log, ledger, membership, routes } = this.#open();
    const { brokers } = membership;
    const targets: Target[] = [];
    let hasNewerTables = false;
    for (const id of brokers) {
      const isStale = versions[id] !== routes.versionOf(id);
      const isWanted = isStale ? !routes.wantsNothing(id) : chosen.includes(id);
      if (isWanted) targets.push({ id, prev: ledger.lastRoutedTo(id), isStale });
      hasNewerTables ||= isStale;
    }
    const ids = targets.map(({ id }) => id);
    const skipped = brokers.length - ids.length;
    const stored = log.append(events, ids, skipped);
    ledger.record({ last: stored.last, targets: ids, skipped });
    this.#followUp();
    return { ...stored, targets, hasNewerTables, epoch: membership.overlay.epoch };
  }

  routing(held: TableVersions): RoutingUpdate {
    const { membership, routes } = this.#open();
    return { overlay: membership.overlay, tables: routes.changes(membership.brokers, held) };
  }

  /** For a Worker that found no overlay in KV. */
  async overlay(): Promise<Overlay> {
    const { membership } = this.#open();
    await membership.publish();
    return membership.overlay;
  }

  /** Returns why not, if the change cannot be made. */
  async configure(change: SettingsChange): Promise<string | undefined> {
    const current = this.#find()?.membership.overlay;
    const changed = changeSettings(current?.settings, change);
    if ("refusal" in changed) return changed.refusal;
    const parts = this.#open(changed.settings);
    if (current && JSON.stringify(changed.settings) !== JSON.stringify(current.settings)) {
      parts.membership.advance(withSettings(current, changed.settings));
      this.#retireIdleBrokers(parts);
      this.#followUp();
    }
    await parts.membership.publish();
    return undefined;
  }

  report(): StreamReport | undefined {
    const parts = this.#find();
    if (!parts) return undefined;
    const { log, ledger, membership } = parts;
    const oldest = log.oldest?.first ?? log.head + 1;
    return { overlay: membership.overlay, head: log.head, oldest, counters: ledger.counters };
  }

  /** A broker checks in, with its table if that has changed. This never creates a stream. */
  register(broker: string, table?: Table): Standing | undefined {
    const parts = this.#find();
    if (!parts) return undefined;
    const { log, ledger, membership, routes } = parts;
    if (table && membership.brokers.includes(broker)) {
      routes.register(broker, table);
      this.#retireIdleBrokers(parts);
    }
    return { overlay: membership.overlay, head: log.head, prev: ledger.lastRoutedTo(broker) };
  }

  /** For a broker that has noticed a gap. */
  missed(broker: string, after: number, upTo: number): LogPage {
    return this.#find()?.log.page(broker, after, upTo) ?? { after, through: upTo, batches: [] };
  }

  override async alarm(): Promise<void> {
    this.#alarm.rang();
    const parts = this.#find();
    if (!parts) return;
    const { log, ledger, membership } = parts;
    await Promise.all([membership.publish(), this.#sweepBrokers(parts)]);
    const { retention } = membership.overlay.settings;
    ledger.save(membership.brokers);
    log.trim(retention, ledger.settled);

    const nextTrim = log.nextTrim(retention);
    if (ledger.unconfirmed.length > 0 || !membership.isPublished) this.#followUp();
    else if (nextTrim) this.#alarm.ringBy(Math.max(nextTrim, Date.now() + FOLLOW_UP_MS));
  }

  #sweepBrokers({ log, ledger }: Parts): Promise<void> {
    return inParallel(ledger.unconfirmed, BROKERS_SWEPT_AT_ONCE, async (id) => {
      try {
        const broker = this.env.BROKERS.getByName(brokerName(this.#name, id));
        ledger.confirm(id, await sweep(broker, id, ledger.lastRoutedTo(id), log));
      } catch (error) {
        logFailure("Sweeping a broker", error, { stream: this.#name, broker: id });
      }
    });
  }

  /** A draining broker leaves once it has no subscriptions. */
  #retireIdleBrokers({ membership, routes }: Parts): void {
    const idle = membership.overlay.brokers
      .filter(({ id, state }) => state === "draining" && routes.wantsNothing(id))
      .map(({ id }) => id);
    if (idle.length === 0) return;
    membership.advance(withoutBrokers(membership.overlay, idle));
    for (const id of idle) routes.delete(id);
    this.#followUp();
  }

  #followUp(): void {
    this.#alarm.ringBy(Date.now() + FOLLOW_UP_MS);
  }

  /** The stream's parts, unless it has never been used. */
  #find(): Parts | undefined {
    return this.#parts ?? (Database.exists(this.ctx.storage) ? this.#open() : undefined);
  }

  /** The stream's parts. If it has never been used, it is created with these settings. */
  #open(settings: Settings = DEFAULT_SETTINGS): Parts {
    if (this.#parts) return this.#parts;
    const db = new Database(this.ctx.storage, STREAM_MIGRATIONS);
    const log = new Log(db);
    const initial = withSettings(undefined, settings);
    const membership = new Membership(db, this.env.OVERLAYS, this.#name, initial);
    if (!membership.isPublished) this.#followUp();
    this.#parts = { log, ledger: new Ledger(db, log), membership, routes: new RoutingTable(db) };
    return this.#parts;
  }
}
