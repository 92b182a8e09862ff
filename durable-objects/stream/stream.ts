import { DurableObject } from "cloudflare:workers";
import type { Revocation, TokenIdentity } from "../../shared/access/revocation.ts";
import type {
  HistoryPage,
  HistoryRequest,
  ReversePage,
  ReverseRequest,
} from "../../shared/history/page.ts";
import { exists, incarnationOf, type Overlay, UNUSED } from "../../shared/overlay/overlay.ts";
import type { Region } from "../../shared/overlay/regions.ts";
import { adviseLocation } from "../../shared/overlay/relocation.ts";
import {
  changeSettings,
  DEFAULT_SETTINGS,
  type Settings,
  type SettingsChange,
} from "../../shared/protocol/settings.ts";
import { Refusal } from "../../shared/refusal.ts";
import type { RoutingUpdate, TableVersions } from "../../shared/routing/table.ts";
import type { Bindings } from "../rpc/bindings.ts";
import type { MissedPage } from "../rpc/broker-rpc.ts";
import type { StreamReport } from "../rpc/reports.ts";
import type {
  AppendRequest,
  AppendResult,
  DirectActivity,
  NotInOverlay,
  Registration,
  RevocationStored,
  Revoked,
  StreamPosition,
  StreamRpc,
  SubjectStatus,
} from "../rpc/stream-rpc.ts";
import { Database } from "../storage/database.ts";
import { append } from "./calls/append.ts";
import { register } from "./calls/register.ts";
import { pageOfUnusedStream, REVERSE_PAGE_OF_UNUSED_STREAM } from "./log/history.ts";
import { missedPage } from "./routing/missed-pages.ts";
import { openStream, type StreamModules } from "./wiring.ts";

/**
 * The Durable Object of one stream. It orders and stores events, and knows the brokers and what each one
 * wants. Export it from your Worker, and bind it as `STREAMS`. Only Sluice calls its methods.
 *
 * @example
 * // wrangler.toml has: durable_objects.bindings = [{ name = "STREAMS", class_name = "Stream" }]
 * export { Broker, Relay, Stream } from "sluice-pubsub/worker";
 */
export class Stream extends DurableObject<Bindings> implements StreamRpc {
  #modules: StreamModules | undefined;

  async append(request: AppendRequest): Promise<AppendResult> {
    const isNew = !this.#existing();
    if (isNew && this.#refuses(request.token)) return { outcome: "revoked" };
    const modules = this.#existingOrNew(request.region);
    const result = append(modules, request);
    if (isNew) await modules.publisher.publish();
    return result;
  }

  async open(region?: Region): Promise<Overlay> {
    const { membership, publisher } = this.#existingOrNew(region);
    await publisher.publishIfDue();
    return membership.overlay;
  }

  async configure(change: SettingsChange, region?: Region): Promise<string | undefined> {
    let settings: Settings;
    try {
      settings = changeSettings(this.#existing()?.membership.overlay.settings, change);
    } catch (error) {
      // An error loses its class in an RPC, so a refusal travels as its message.
      if (error instanceof Refusal) return error.message;
      throw error;
    }
    await this.#existingOrNew(region, settings).administration.configure(settings, change);
    return undefined;
  }

  revoke(revocation: Revocation, region?: Region): Promise<RevocationStored | undefined> {
    return this.#existingOrNew(region).administration.revoke(revocation);
  }

  async replace(broker: string): Promise<boolean> {
    const modules = this.#having(broker);
    await modules?.administration.replace(broker);
    return modules !== undefined;
  }

  async erase(): Promise<{ overlay: Overlay; brokers: readonly string[] } | undefined> {
    return this.#existing()?.administration.erase();
  }

  routing(held: TableVersions, activity?: DirectActivity, takesCells?: true): RoutingUpdate {
    const modules = this.#existing();
    if (!modules) return { overlay: this.overlay(), tables: {} };
    const { ledger, membership, sweep, tables, upkeep } = modules;
    if (activity) {
      ledger.countActivity(activity);
      for (const broker of activity.suspects) sweep.request(broker);
      upkeep.followUp();
    }
    const { overlay, brokers } = membership;
    if (takesCells) return { overlay, ...tables.updateFor(brokers, held) };
    return { overlay, tables: tables.textTablesFor(brokers, held) };
  }

  suspect(broker: string): void {
    const modules = this.#existing();
    modules?.sweep.request(broker);
    modules?.upkeep.followUp();
  }

  report(): StreamReport | undefined {
    const modules = this.#existing();
    if (!modules) return undefined;
    const { ledger, log, membership, scaler, tables } = modules;
    const { overlay, brokers } = membership;
    return {
      overlay,
      head: log.head,
      oldest: log.oldest,
      counters: ledger.counters,
      location: adviseLocation(overlay.home, ledger.callers),
      unstarted: brokers.filter((id) => !scaler.hasStarted(id) && tables.wantsNothing(id)),
    };
  }

  overlay(broker?: string): Overlay {
    if (broker) this.#having(broker)?.scaler.noteStart(broker);
    return this.#stored()?.membership.overlay ?? UNUSED;
  }

  register(registration: Registration): StreamPosition | NotInOverlay {
    const modules = this.#having(registration.broker);
    return modules ? register(modules, registration) : { overlay: this.overlay() };
  }

  missed(broker: string, after: number, upTo: number): MissedPage | NotInOverlay {
    const modules = this.#having(broker);
    return modules ? missedPage(modules, broker, after, upTo) : { overlay: this.overlay() };
  }

  read(
    request: HistoryRequest,
    since?: number,
    token?: TokenIdentity,
  ): HistoryPage | Revoked | undefined {
    if (this.#refuses(token)) return { outcome: "revoked" };
    const overlay = this.overlay();
    if (overlay.settings.delivery === "direct") return undefined;
    const history = this.#stored()?.history;
    if (!history) return pageOfUnusedStream(request);
    const after =
      since === undefined ? request.after : Math.max(request.after ?? 0, history.cursorAt(since));
    return { ...history.read({ ...request, after }), incarnation: incarnationOf(overlay) };
  }

  readReverse(request: ReverseRequest, token?: TokenIdentity): ReversePage | Revoked | undefined {
    if (this.#refuses(token)) return { outcome: "revoked" };
    const overlay = this.overlay();
    if (overlay.settings.delivery === "direct") return undefined;
    const history = this.#stored()?.history;
    if (!history) return REVERSE_PAGE_OF_UNUSED_STREAM;
    return { ...history.readReverse(request), incarnation: incarnationOf(overlay) };
  }

  revocationOf(subject: string): SubjectStatus {
    const revocations = this.#stored()?.revocations;
    return { version: revocations?.version ?? 0, revocation: revocations?.of(subject) };
  }

  cursorsAt(times: readonly number[]): number[] {
    return times.map((time) => this.#stored()?.history.cursorAt(time) ?? 0);
  }

  override async alarm(): Promise<void> {
    await this.#stored()?.upkeep.run();
  }

  #refuses(token: TokenIdentity | undefined): boolean {
    return this.#stored()?.revocations.refuses(token) ?? false;
  }

  /** The modules of a stream that was ever used, even if it is deleted. */
  #stored(): StreamModules | undefined {
    return this.#modules ?? (Database.exists(this.ctx.storage) ? this.#open() : undefined);
  }

  #existing(): StreamModules | undefined {
    const modules = this.#stored();
    return modules && exists(modules.membership.overlay) ? modules : undefined;
  }

  /** The modules, if the broker is in the overlay. */
  #having(broker: string): StreamModules | undefined {
    const modules = this.#stored();
    return modules?.membership.has(broker) ? modules : undefined;
  }

  /** Creates the stream with these settings, unless it exists. */
  #existingOrNew(region: Region | undefined, settings: Settings = DEFAULT_SETTINGS): StreamModules {
    const modules = this.#open();
    const { overlay } = modules.membership;
    if (exists(overlay)) return modules;
    // A deleted stream's seqs go on, so its cursors stay good.
    const incarnation = overlay.epoch === 0 ? crypto.randomUUID() : overlay.incarnation;
    const home = settings.region ?? region;
    modules.scaler.fit({ ...overlay, settings, home, incarnation }, false);
    return modules;
  }

  #open(): StreamModules {
    this.#modules ??= openStream(this.ctx.storage, this.env, this.ctx.id.name ?? "");
    return this.#modules;
  }
}
