import { sleep } from "../../../shared/concurrency.ts";
import type { Filter } from "../../../shared/filter/tree.ts";
import type { FailureLog } from "../../../shared/log.ts";
import { Refusal } from "../../../shared/refusal.ts";
import { isWriteRefused, STORAGE_UNAVAILABLE } from "../../../shared/write-refused.ts";
import type { StreamPosition } from "../../rpc/stream-rpc.ts";
import type { Connection } from "../connections/connection.ts";
import type { StreamClient } from "../coordination/stream-client.ts";
import type { TableSync } from "../coordination/table-sync.ts";
import type { ReorderBuffer } from "../delivery/reorder-buffer.ts";

/** Each `since` costs the Stream a search of the log, during which nothing is published. */
const SINCE_LOOKUPS_PER_CALL = 200;

export interface CommandGroupDependencies {
  readonly reorderBuffer: Pick<ReorderBuffer, "catchUp">;
  readonly stream: Pick<StreamClient, "cursorsAt">;
  readonly tableSync: Pick<TableSync, "register">;
  readonly logFailure: FailureLog;
}

/**
 * What a socket's consecutive subscribes and updates share. They all stage their filters in one run
 * of code, so a single registration covers them, and they then answer in order.
 */
export class CommandGroup {
  readonly connection: Connection;
  readonly grant: Filter;
  readonly #deps: CommandGroupDependencies;
  /** From each `since` in the group to the cursor that its events follow. */
  readonly #cursors = new Map<number, number>();
  #registering: Promise<StreamPosition> | undefined;
  #catchingUp: Promise<void> | undefined;

  constructor(deps: CommandGroupDependencies, connection: Connection) {
    this.#deps = deps;
    this.connection = connection;
    this.grant = connection.grant;
  }

  /**
   * Resolves once routing covers the staged filters. It also looks up `since`, for `cursorAt`.
   * @throws {Refusal} if the Stream cannot be reached.
   */
  register(since?: number): Promise<StreamPosition> {
    if (since !== undefined) this.#cursors.set(since, 0);
    this.#registering ??= this.#orUnavailable(this.#register());
    return this.#registering;
  }

  /**
   * Registers, and resolves once every event that was routed before that has been sent.
   * @throws {Refusal} if the Stream cannot be reached.
   */
  catchUp(): Promise<void> {
    this.#catchingUp ??= this.register().then((position) =>
      this.#orUnavailable(this.#deps.reorderBuffer.catchUp(position)),
    );
    return this.#catchingUp;
  }

  cursorAt(since: number): number | undefined {
    return this.#cursors.get(since);
  }

  async #register(): Promise<StreamPosition> {
    const { stream, tableSync } = this.#deps;
    const position = await tableSync.register();
    const times = [...this.#cursors.keys()];
    for (let from = 0; from < times.length; from += SINCE_LOOKUPS_PER_CALL) {
      const some = times.slice(from, from + SINCE_LOOKUPS_PER_CALL);
      const found = await stream.cursorsAt(some);
      for (const [i, time] of some.entries()) this.#cursors.set(time, found[i] ?? 0);
    }
    // Nothing checks a direct stream's routing, so the tables that Workers hold must run out first.
    if (position.leaseMs > 0) await sleep(position.leaseMs);
    return position;
  }

  #orUnavailable<T>(work: Promise<T>): Promise<T> {
    return work.catch((error) => {
      this.#deps.logFailure("Registering filters", error);
      throw unavailable(error);
    });
  }
}

/** What a client is told when a call to the Stream, or a write, has failed. */
export function unavailable(error: unknown): Refusal {
  const unreached = "The stream could not be reached. Try again";
  return new Refusal("unavailable", isWriteRefused(error) ? STORAGE_UNAVAILABLE : unreached);
}
