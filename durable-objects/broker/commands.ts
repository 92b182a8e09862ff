import { type Warning, warningsAbout } from "../../shared/explain/warnings.ts";
import { parse } from "../../shared/filter/compile.ts";
import { FilterError } from "../../shared/filter/error.ts";
import { normalize } from "../../shared/filter/normalize.ts";
import { LIMITS } from "../../shared/limits.ts";
import { logFailure } from "../../shared/log.ts";
import type { Command } from "../../shared/protocol/client-frame.ts";
import {
  CLOSE,
  type ErrorMessage,
  errorMessage,
  type Subscribe,
} from "../../shared/protocol/messages.ts";
import type { Connection } from "./connection.ts";
import type { Subscription, Subscriptions } from "./subscriptions.ts";

const MAX_QUEUED = 5 * LIMITS.subscriptionsPerSocket;
const UNAVAILABLE = "The stream could not be reached. Try again";

export interface CommandHost {
  readonly subscriptions: Subscriptions;
  /** Resolves once the Stream knows all staged filters, with the head at that moment. */
  register(): Promise<number>;
  /** Resolves once every event up to the stream's head has been sent, with that head. */
  sync(): Promise<number>;
  /** The broker's own cursor. */
  cursor(): number;
}

interface Staged {
  readonly subscription: Subscription;
  readonly source: Pick<Subscribe, "filter" | "params">;
  readonly warnings: readonly Warning[];
}

/**
 * Carries out each socket's commands in order, with one reply each. The runtime lets one socket's
 * handlers overlap, so commands queue here. A run of subscribes shares one call to the Stream.
 */
export class Commands {
  readonly #host: CommandHost;
  readonly #queues = new WeakMap<Connection, Command[]>();

  constructor(host: CommandHost) {
    this.#host = host;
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
    }
  }

  async #execute(connection: Connection, commands: readonly Command[]): Promise<void> {
    let run: (Staged | ErrorMessage)[] = [];
    for (const command of commands) {
      const joinsRun = command.type === "subscribe" || command.type === "error";
      if (!joinsRun && run.length > 0) {
        await this.#activate(connection, run);
        run = [];
      }
      if (!connection.isOpen) return;
      if (command.type === "subscribe") run.push(this.#stage(connection, command));
      else if (command.type === "error") run.push(command);
      else if (command.type === "unsubscribe") this.#unsubscribe(connection, command.id);
      else await this.#sync(connection);
    }
    await this.#activate(connection, run);
  }

  #stage(connection: Connection, { id, filter, params }: Subscribe): Staged | ErrorMessage {
    try {
      const parsed = parse(filter, params);
      const subscription = this.#host.subscriptions.stage(connection, id, normalize(parsed));
      if ("type" in subscription) return subscription;
      return { subscription, source: { filter, params }, warnings: warningsAbout(parsed) };
    } catch (error) {
      if (!(error instanceof FilterError)) throw error;
      return { ...errorMessage("invalid_filter", error.message, id), position: error.position };
    }
  }

  async #activate(connection: Connection, run: readonly (Staged | ErrorMessage)[]): Promise<void> {
    const { subscriptions } = this.#host;
    const hasStaged = run.some((step) => "subscription" in step);
    const head = hasStaged ? await this.#host.register().catch(reportFailure) : undefined;
    for (const step of run) {
      if (!connection.isOpen) return;
      if (!("subscription" in step)) connection.reply(step);
      else if (head === undefined) {
        subscriptions.remove(step.subscription);
        connection.reply(errorMessage("unavailable", UNAVAILABLE, step.subscription.id));
      } else {
        // Batches past the head may have gone by while the answer was on its way.
        const cursor = Math.max(head, this.#host.cursor());
        subscriptions.activate(step.subscription, cursor, step.source);
        const warnings = step.warnings.length > 0 ? step.warnings : undefined;
        connection.reply({ type: "subscribed", id: step.subscription.id, cursor, warnings });
      }
    }
    connection.flush();
  }

  #unsubscribe(connection: Connection, id: string): void {
    const subscription = connection.subscriptions.get(id);
    if (subscription) this.#host.subscriptions.remove(subscription);
    connection.reply(
      subscription
        ? { type: "unsubscribed", id }
        : errorMessage("unknown_id", "This socket has no subscription with this id", id),
    );
  }

  async #sync(connection: Connection): Promise<void> {
    const cursor = await this.#host.sync().catch(reportFailure);
    connection.reply(
      cursor === undefined
        ? errorMessage("unavailable", UNAVAILABLE)
        : { type: "progress", cursor },
    );
  }
}

function reportFailure(error: unknown): undefined {
  logFailure("Calling the stream", error);
  return undefined;
}
