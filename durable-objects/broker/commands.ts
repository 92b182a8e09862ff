import { LIMITS } from "../../shared/limits.ts";
import { logFailure } from "../../shared/log.ts";
import type { Command } from "../../shared/protocol/client-frame.ts";
import {
  CLOSE,
  type ErrorMessage,
  errorMessage,
  type Subscribe,
  UNAVAILABLE,
} from "../../shared/protocol/messages.ts";
import type { Connection } from "./connection.ts";
import type { BrokerParts } from "./parts.ts";
import { subscribeAll } from "./subscribing.ts";

const MAX_QUEUED = 5 * LIMITS.subscriptionsPerSocket;

/**
 * Carries out each socket's commands in order, with one reply each. The runtime lets one socket's
 * handlers overlap, so commands queue here. A run of subscribes shares one call to the Stream.
 */
export class Commands {
  readonly #parts: BrokerParts;
  readonly #queues = new WeakMap<Connection, Command[]>();

  constructor(parts: BrokerParts) {
    this.#parts = parts;
  }

  async run(connection: Connection, commands: readonly Command[]): Promise<void> {
    const queue = this.#queues.get(connection);
    if (queue) {
      for (const command of commands) queue.push(command);
      if (queue.length > MAX_QUEUED) connection.close(CLOSE.protocolAbuse, "Too many commands");
      return;
    }
    try {
      for (let next = commands; next.length > 0; ) {
        const arrivals: Command[] = [];
        this.#queues.set(connection, arrivals);
        await this.#execute(connection, next);
        next = arrivals;
      }
    } finally {
      this.#queues.delete(connection);
      this.#parts.registrar.reportSoon();
    }
  }

  async #execute(connection: Connection, commands: readonly Command[]): Promise<void> {
    if (!this.#parts.buffers.hasRoomForReplies(connection)) {
      connection.close(CLOSE.readerTooSlow, "Too many replies are unread");
    }
    let run: (Subscribe | ErrorMessage)[] = [];
    for (const command of commands) {
      if (command.type === "subscribe" || command.type === "error") {
        run.push(command);
        continue;
      }
      if (run.length > 0 && connection.isOpen) await subscribeAll(this.#parts, connection, run);
      run = [];
      if (!connection.isOpen) return;
      if (command.type === "unsubscribe") this.#unsubscribe(connection, command.id);
      else await this.#sync(connection);
    }
    if (connection.isOpen) await subscribeAll(this.#parts, connection, run);
    connection.flush();
  }

  #unsubscribe(connection: Connection, id: string): void {
    const subscription = connection.subscriptions.get(id);
    if (subscription) this.#parts.subscriptions.remove(subscription);
    connection.reply(
      subscription
        ? { type: "unsubscribed", id }
        : errorMessage("unknown_id", "This socket has no subscription with this id", id),
    );
  }

  async #sync(connection: Connection): Promise<void> {
    const { link, replayer } = this.#parts;
    connection.flush();
    try {
      const { head } = await this.#parts.catchUp();
      await replayer.reach(connection, head);
      connection.reply({ type: "progress", cursor: head });
    } catch (error) {
      if (!link.hasLeft) logFailure("Syncing", error, { stream: link.stream });
      connection.reply(errorMessage("unavailable", UNAVAILABLE));
    }
  }
}
