import { LIMITS } from "../../../shared/limits.ts";
import { logFailure } from "../../../shared/log.ts";
import { type Command, readClientFrame } from "../../../shared/protocol/client-frame.ts";
import {
  CLOSE,
  errorMessage,
  type Reply,
  UNAVAILABLE,
  UNKNOWN_ID,
} from "../../../shared/protocol/messages.ts";
import type { StreamPosition } from "../../rpc/stream-rpc.ts";
import type { Connection } from "../connections/connection.ts";
import { tooFast } from "../connections/rate-limiter.ts";
import type { BrokerParts } from "../wiring.ts";
import { renew } from "./auth.ts";
import { applyChanges, type Change } from "./command-run.ts";

const MAX_QUEUED_COMMANDS = 5 * LIMITS.subscriptionsPerSocket;
const MAX_QUEUED_CHARS = 16 * LIMITS.frameBytes;

interface Renewal {
  readonly type: "auth";
  readonly reply: Promise<Reply>;
}

type Queued = Exclude<Command, { type: "auth" }> | Renewal;

interface Queue {
  readonly commands: Queued[];
  chars: number;
}

/**
 * Carries out each socket's commands in order, with one reply each. The runtime lets one socket's
 * handlers overlap, so commands queue here. A run of subscribes and updates shares one call to the Stream.
 */
export class Commands {
  readonly #parts: BrokerParts;
  readonly #queues = new WeakMap<Connection, Queue>();
  readonly #renewals = new WeakMap<Connection, Promise<unknown>>();

  constructor(parts: BrokerParts) {
    this.#parts = parts;
  }

  async receive(connection: Connection, frame: string | ArrayBuffer): Promise<void> {
    connection.closeIfExpired();
    const commands = this.#paced(connection, frame).map((one) =>
      one.type === "auth" ? this.#renewNow(connection, one.token) : one,
    );
    const queue = this.#queues.get(connection);
    if (!queue) return this.run(connection, commands);
    for (const command of commands) queue.commands.push(command);
    if (typeof frame === "string") queue.chars += frame.length;
    if (queue.commands.length > MAX_QUEUED_COMMANDS || queue.chars > MAX_QUEUED_CHARS) {
      connection.close(CLOSE.protocolAbuse, "Too many commands");
    }
  }

  /** Carries out these, and all that arrive meanwhile. None may be under way. */
  async run(connection: Connection, commands: readonly Queued[]): Promise<void> {
    try {
      for (let next = commands; next.length > 0; ) {
        const arrivals: Queue = { commands: [], chars: 0 };
        this.#queues.set(connection, arrivals);
        await this.#execute(connection, next);
        next = arrivals.commands;
      }
    } catch (error) {
      // Which of the commands took effect is not known, so the client must start again.
      logFailure("Carrying out commands", error, { stream: this.#parts.link.stream });
      connection.close(CLOSE.tryAgainLater, "A command failed. Connect again");
    } finally {
      this.#queues.delete(connection);
      this.#parts.registrar.reportSoon();
    }
  }

  /** The frame's commands, or refusals of them if a token's socket sends too much. */
  #paced(connection: Connection, frame: string | ArrayBuffer): Command[] {
    const commands = readClientFrame(frame);
    const { pace } = connection;
    const size = typeof frame === "string" ? frame.length : frame.byteLength;
    pace?.spend(Math.max(1, commands.length), size);
    if (!pace?.isSpent) return commands;
    if (pace.isIgnored) connection.close(CLOSE.protocolAbuse, "Too many commands");
    // Refusing to end a subscription would only leave the broker more to do.
    return commands.map((one) =>
      one.type === "unsubscribe" ? one : tooFast("id" in one ? one.id : undefined),
    );
  }

  /** A token must not expire while its renewal waits behind a slow command. So only the reply waits. */
  #renewNow(connection: Connection, token: string): Renewal {
    const earlier = this.#renewals.get(connection) ?? Promise.resolve();
    const reply = earlier.then(() => renew(this.#parts, connection, token));
    this.#renewals.set(connection, reply);
    return { type: "auth", reply };
  }

  async #execute(connection: Connection, commands: readonly Queued[]): Promise<void> {
    const parts = this.#parts;
    if (!parts.buffers.hasRoomForReplies(connection.socket)) {
      connection.close(CLOSE.readerTooSlow, "Too many replies are unread");
    }
    // All of these have arrived, so one head is new enough for every sync among them.
    let catchingUp: Promise<StreamPosition> | undefined;
    for (const step of stepsOf(commands)) {
      if (!connection.isOpen) return;
      if (Array.isArray(step)) await applyChanges(parts, connection, step);
      else if (step.type === "unsubscribe") this.#unsubscribe(connection, step.id);
      else if (step.type === "auth") connection.reply(await step.reply);
      else {
        if (!catchingUp) connection.flush();
        catchingUp ??= parts.catchUp();
        await this.#sync(connection, catchingUp);
      }
    }
    connection.flush();
  }

  #unsubscribe(connection: Connection, id: string): void {
    const subscription = connection.subscriptions.get(id);
    if (subscription) this.#parts.subscriptions.remove(subscription);
    connection.reply(
      subscription ? { type: "unsubscribed", id } : errorMessage("unknown_id", UNKNOWN_ID, id),
    );
  }

  async #sync(connection: Connection, catchingUp: Promise<StreamPosition>): Promise<void> {
    const { link, replayer } = this.#parts;
    try {
      const { head } = await catchingUp;
      await replayer.reach(connection, head);
      connection.reply({ type: "progress", cursor: head });
    } catch (error) {
      if (!link.hasLeft) logFailure("Syncing", error, { stream: link.stream });
      connection.reply(errorMessage("unavailable", UNAVAILABLE));
    }
  }
}

/** Gathers changes into runs. One for an id that the run has must wait for the outcome. */
function* stepsOf(commands: readonly Queued[]): Generator<Change[] | Exclude<Queued, Change>> {
  let run: Change[] = [];
  const ids = new Set<string>();
  for (const command of commands) {
    const hasId = command.type === "subscribe" || command.type === "update";
    const joinsRun = hasId || command.type === "error";
    if (run.length > 0 && (!joinsRun || (hasId && ids.has(command.id)))) {
      yield run;
      run = [];
      ids.clear();
    }
    if (hasId) ids.add(command.id);
    if (joinsRun) run.push(command);
    else yield command;
  }
  if (run.length > 0) yield run;
}
