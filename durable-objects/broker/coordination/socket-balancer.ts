import { LIMITS } from "../../../shared/limits.ts";
import type { FailureLog } from "../../../shared/log.ts";
import { type Load, shareOf } from "../../../shared/overlay/load.ts";
import { activeBrokers } from "../../../shared/overlay/overlay.ts";
import { CLOSE } from "../../../shared/protocol/messages.ts";
import type { Handshake } from "../../rpc/handshake.ts";
import type { Connections } from "../connections/connections.ts";
import type { StreamClient } from "./stream-client.ts";
import type { TableSync } from "./table-sync.ts";

/** The share of its sockets that a broker hands over at each of the Stream's visits. */
const DRAINED_PER_VISIT = 1 / 3;
const SHED_PER_VISIT = 1 / 20;
const MAX_PER_VISIT = 100;
/**
 * After a refusal, a broker is taken to have room again once this long has passed without another,
 * or once its subscriptions have shrunk to this share.
 */
const REFUSAL_LASTS_MS = 30_000;
const ROOM_BELOW = 0.8;

interface Dependencies {
  readonly connections: Pick<Connections, "size" | "closeOldest">;
  readonly stream: Pick<StreamClient, "broker" | "overlay" | "isActive">;
  readonly tableSync: Pick<TableSync, "settings" | "isLoadReported" | "register">;
  readonly logFailure: FailureLog;
  load(): Load;
  subscriptionBytes(): number;
}

/** Decides which sockets the broker takes, and which it hands over to the others. */
export class SocketBalancer {
  readonly #deps: Dependencies;
  /** When a subscription was last refused, and what the broker held then. */
  #refusal: { readonly at: number; readonly bytes: number } | undefined;
  #isRefusalUnreported = false;

  constructor(deps: Dependencies) {
    this.#deps = deps;
  }

  /** Whether the broker has lately refused a subscription for lack of room, and has made none since. */
  get isRefusing(): boolean {
    if (!this.#refusal) return false;
    const { at, bytes } = this.#refusal;
    const isRecent = Date.now() - at < REFUSAL_LASTS_MS;
    return isRecent && this.#deps.subscriptionBytes() >= ROOM_BELOW * bytes;
  }

  /** The Stream is told of the first refusal at once, since its client is about to try another broker. */
  noteRefusal(): void {
    const { logFailure, subscriptionBytes } = this.#deps;
    const isFirst = !this.isRefusing;
    this.#refusal = { at: Date.now(), bytes: subscriptionBytes() };
    if (!isFirst) return;
    this.#isRefusalUnreported = true;
    this.reportIfFull().catch((error) => logFailure("Reporting a refusal", error));
  }

  /** Call before `accepts`. Telling the Stream may make it add the broker that a socket should go to. */
  async reportIfFull(): Promise<void> {
    const { tableSync } = this.#deps;
    if (!this.#isFull || (tableSync.isLoadReported && !this.#isRefusalUnreported)) return;
    await tableSync.register();
    this.#isRefusalUnreported = false;
  }

  /**
   * A broker at its budget takes a socket only if no other has room. One that is refusing
   * subscriptions has the Worker try the others even then, since they may be short of their limits.
   */
  accepts({ isLastResort }: Handshake): boolean {
    const { connections, stream } = this.#deps;
    const { overlay } = stream;
    if (!overlay || !stream.isActive || connections.size >= LIMITS.socketsPerBroker) return false;
    if (isLastResort || !this.#isFull) return true;
    if (this.isRefusing) return false;
    return activeBrokers(overlay).every(({ id, isFull }) => isFull || id === stream.broker);
  }

  /** Closes some sockets, so that their clients resume elsewhere a few at a time. */
  handOver(isOverloaded: boolean): void {
    const { connections, stream } = this.#deps;
    if (stream.isActive && (!isOverloaded || connections.size <= 1)) return;
    const share = stream.isActive ? SHED_PER_VISIT : DRAINED_PER_VISIT;
    const count = Math.min(Math.ceil(connections.size * share), MAX_PER_VISIT);
    connections.closeOldest(
      count,
      CLOSE.brokerDrained,
      "This broker is handing over. Connect again",
    );
  }

  get #isFull(): boolean {
    return this.isRefusing || shareOf(this.#deps.load(), this.#deps.tableSync.settings) >= 1;
  }
}
