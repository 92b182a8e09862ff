import { LIMITS } from "../../../shared/limits.ts";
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

interface Dependencies {
  readonly connections: Pick<Connections, "size" | "closeOldest">;
  readonly stream: Pick<StreamClient, "broker" | "overlay" | "isActive">;
  readonly tableSync: Pick<TableSync, "settings" | "isLoadReported" | "register">;
  load(): Load;
}

/** Decides which sockets the broker takes, and which it hands over to the others. */
export class SocketBalancer {
  readonly #deps: Dependencies;

  constructor(deps: Dependencies) {
    this.#deps = deps;
  }

  /** Call before `accepts`. Telling the Stream may make it add the broker that a socket should go to. */
  async reportIfFull(): Promise<void> {
    const { tableSync } = this.#deps;
    if (this.#isFull && !tableSync.isLoadReported) await tableSync.register();
  }

  /** A broker at its budget takes a socket only if no other has room. */
  accepts({ isLastResort }: Handshake): boolean {
    const { connections, stream } = this.#deps;
    const { overlay } = stream;
    if (!overlay || !stream.isActive || connections.size >= LIMITS.socketsPerBroker) return false;
    if (isLastResort || !this.#isFull) return true;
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
    return shareOf(this.#deps.load(), this.#deps.tableSync.settings) >= 1;
  }
}
