import { LIMITS } from "../../../shared/limits.ts";
import { type Command, readClientFrame } from "../../../shared/protocol/client-frame.ts";
import {
  CLOSE,
  type ErrorMessage,
  errorMessage,
  type Reply,
  type Subscribe,
  type Update,
} from "../../../shared/protocol/messages.ts";
import { Refusal } from "../../../shared/refusal.ts";
import { WriteRefused } from "../../../shared/write-refused.ts";
import type { StreamPosition } from "../../rpc/stream-rpc.ts";
import type { Connection } from "../connections/connection.ts";
import { tooFast } from "../connections/rate-limiter.ts";
import type { TableSync } from "../coordination/table-sync.ts";
import type { Replayer } from "../replay/replayer.ts";
import type { Subscriptions } from "../subscriptions/subscriptions.ts";
import { type AuthDependencies, replaceToken } from "./auth.ts";
import { CommandGroup, type CommandGroupDependencies, unavailable } from "./command-group.ts";
import { type SubscribeDependencies, subscribe } from "./subscribe.ts";
import { type UpdateDependencies, update } from "./update.ts";

const MAX_QUEUED_COMMANDS = 5 * LIMITS.subscriptionsPerSocket;
const MAX_QUEUED_CHARS = 16 * LIMITS.frameBytes;

interface OwnDependencies {
  readonly replayer: Pick<Replayer, "waitForBackfill" | "waitForSeq">;
  readonly subscriptions: Pick<Subscriptions, "find" | "get" | "remove">;
  readonly tableSync: Pick<TableSync, "catchUp" | "reportSoon">;
}

type Dependencies = OwnDependencies &
  CommandGroupDependencies &
  SubscribeDependencies &
  UpdateDependencies &
  AuthDependencies;

/** An `auth` that is under way or done. */
interface PendingAuth {
  readonly type: "auth";
  readonly reply: Promise<Reply>;
}

type Queued = Exclude<Command, { type: "auth" }> | PendingAuth;

/** The commands that can be part of a `CommandGroup`. */
type GroupCommand = Subscribe | Update | ErrorMessage;

interface CommandQueue {
  readonly commands: Queued[];
  chars: number;
}

/**
 * Carries out each socket's commands in order, with one reply each. The runtime lets one socket's
 * handlers overlap, so commands queue here.
 */
export class Commands {
  readonly #deps: Dependencies;
  readonly #queues = new WeakMap<Connection, CommandQueue>();
  readonly #latestAuth = new WeakMap<Connection, Promise<unknown>>();

  constructor(deps: Dependencies) {
    this.#deps = deps;
  }

  async receive(connection: Connection, frame: string | ArrayBuffer): Promise<void> {
    connection.closeIfExpired();
    const commands = readAndRateLimit(connection, frame).map((one) =>
      one.type === "auth" ? this.#replaceTokenNow(connection, one.token) : one,
    );
    const queue = this.#queues.get(connection);
    if (!queue) return this.drain(connection, commands);
    for (const command of commands) queue.commands.push(command);
    if (typeof frame === "string") queue.chars += frame.length;
    if (queue.commands.length > MAX_QUEUED_COMMANDS || queue.chars > MAX_QUEUED_CHARS) {
      connection.close(CLOSE.protocolAbuse, "Too many commands");
    }
  }

  /** Carries out these commands, and all that arrive meanwhile. None may be under way. */
  async drain(connection: Connection, commands: readonly Queued[]): Promise<void> {
    try {
      for (let next = commands; next.length > 0; ) {
        const arrivals: CommandQueue = { commands: [], chars: 0 };
        this.#queues.set(connection, arrivals);
        await this.#execute(connection, next);
        next = arrivals.commands;
      }
    } finally {
      this.#queues.delete(connection);
      this.#deps.tableSync.reportSoon();
    }
  }

  async #execute(connection: Connection, commands: readonly Queued[]): Promise<void> {
    connection.closeIfRepliesPileUp();
    // All of these have arrived, so one head is new enough for every sync among them.
    let catchingUp: Promise<StreamPosition> | undefined;
    for (const step of inGroups(commands)) {
      if (!connection.isOpen) return;
      if (Array.isArray(step)) await this.#executeGroup(connection, step);
      else if (step.type === "unsubscribe") this.#unsubscribe(connection, step.id);
      else if (step.type === "auth") connection.writeMessage(await step.reply);
      else {
        if (!catchingUp) connection.flush();
        catchingUp ??= this.#deps.tableSync.catchUp();
        await this.#sync(connection, catchingUp);
      }
    }
    connection.flush();
  }

  async #executeGroup(connection: Connection, commands: readonly GroupCommand[]): Promise<void> {
    const { replayer, subscriptions } = this.#deps;
    // A subscription has one backfill at a time, so a client that keeps moving is slowed down.
    for (const command of commands) {
      const replays = command.type === "update" && command.replay;
      const subscription = replays && subscriptions.find(connection, command.id);
      if (subscription) await replayer.waitForBackfill(subscription);
    }
    if (!connection.isOpen) return;
    const group = new CommandGroup(this.#deps, connection);
    let answered = Promise.resolve();
    for (const command of commands) answered = this.#answer(group, command, answered);
    await answered;
  }

  /** Starts the command at once, and resolves when it has been answered, after the earlier ones. */
  async #answer(group: CommandGroup, command: GroupCommand, earlier: Promise<void>): Promise<void> {
    try {
      if (command.type === "subscribe") await subscribe(this.#deps, group, command, earlier);
      else if (command.type === "update") await update(this.#deps, group, command, earlier);
      else await earlier.then(() => group.connection.writeMessage(command));
    } catch (error) {
      await earlier;
      this.#refuse(group.connection, error, command.id);
    }
  }

  #unsubscribe(connection: Connection, id: string): void {
    const { subscriptions } = this.#deps;
    try {
      subscriptions.remove(subscriptions.get(connection, id));
      connection.writeMessage({ type: "unsubscribed", id });
    } catch (error) {
      this.#refuse(connection, error, id);
    }
  }

  async #sync(connection: Connection, catchingUp: Promise<StreamPosition>): Promise<void> {
    try {
      const { head } = await catchingUp;
      await this.#deps.replayer.waitForSeq(connection, head);
      connection.writeMessage({ type: "progress", cursor: head });
    } catch (error) {
      this.#deps.logFailure("Syncing", error);
      this.#refuse(connection, unavailable(error));
    }
  }

  /** A token must not expire while its renewal waits behind a slow command. So only the reply waits. */
  #replaceTokenNow(connection: Connection, token: string): PendingAuth {
    const earlier = this.#latestAuth.get(connection) ?? Promise.resolve();
    const reply = earlier
      .then(() => replaceToken(this.#deps, connection, token))
      .catch((error) => errorMessage(this.#refusalOf(connection, error)));
    this.#latestAuth.set(connection, reply);
    return { type: "auth", reply };
  }

  #refuse(connection: Connection, error: unknown, id?: string): void {
    connection.writeMessage(errorMessage(this.#refusalOf(connection, error), id));
  }

  #refusalOf(connection: Connection, error: unknown): Refusal {
    const refusal = Refusal.from(error);
    if (refusal) return refusal;
    this.#deps.logFailure("Carrying out a command", error);
    // After an error that nothing foresaw, it is not known what took effect.
    if (!(error instanceof WriteRefused)) {
      connection.close(CLOSE.tryAgainLater, "A command failed. Connect again");
    }
    return unavailable(error);
  }
}

/** The frame's commands, or refusals of them if a token's socket sends too much. */
function readAndRateLimit(connection: Connection, frame: string | ArrayBuffer): Command[] {
  const commands = readClientFrame(frame);
  const { rateLimiter } = connection;
  const size = typeof frame === "string" ? frame.length : frame.byteLength;
  rateLimiter?.spend(Math.max(1, commands.length), size);
  if (!rateLimiter?.isSpent) return commands;
  if (rateLimiter.isIgnored) connection.close(CLOSE.protocolAbuse, "Too many commands");
  const refusal = tooFast();
  // Refusing to end a subscription would only leave the broker more to do.
  return commands.map((one) =>
    one.type === "unsubscribe" ? one : errorMessage(refusal, "id" in one ? one.id : undefined),
  );
}

/** Gathers commands into groups. One for an id that the group has must wait for the outcome. */
function* inGroups(
  commands: readonly Queued[],
): Generator<GroupCommand[] | Exclude<Queued, GroupCommand>> {
  let group: GroupCommand[] = [];
  const ids = new Set<string>();
  for (const command of commands) {
    const hasId = command.type === "subscribe" || command.type === "update";
    const joinsGroup = hasId || command.type === "error";
    if (group.length > 0 && (!joinsGroup || (hasId && ids.has(command.id)))) {
      yield group;
      group = [];
      ids.clear();
    }
    if (hasId) ids.add(command.id);
    if (joinsGroup) group.push(command);
    else yield command;
  }
  if (group.length > 0) yield group;
}
