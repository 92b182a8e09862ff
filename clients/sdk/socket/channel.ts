import {
  type CLOSE,
  HEARTBEAT,
  type Notice,
  type Reply,
} from "../../../shared/protocol/messages.ts";
import { deferred } from "../deferred.ts";
import { errorFor, type SluiceError } from "../errors.ts";
import type { Service } from "../service.ts";
import type { Delivery, Result } from "../types.ts";
import { SLOWEST_BYTES_PER_MS, type Timer } from "../waiting.ts";
import type { AdaptiveTimeout } from "./adaptive-timeout.ts";
import { type Command, CommandQueue } from "./command-queue.ts";

/** With an older service, only a `sync` moves an idle cursor. It wakes the broker, so it is rare. */
const PINGS_PER_SYNC = 15;
/** A broker that sends notices sends checkpoints, so a `sync` follows only this long without one. */
const FALLBACK_SYNC_MS = 12 * 3_600_000;
/** The runtime answers `ping` even for a broker that is stuck, which only a missing reply shows. */
const REPLY_TIMEOUT_MS = 60_000;
/** The type ties this to the protocol, whose other close codes then stay out of the bundle. */
const STREAM_DELETED: typeof CLOSE.streamDeleted = 4100;
const REPLIES = new Set(["subscribed", "updated", "authenticated", "progress", "error"]);

export type EventMessage = Delivery<unknown> & Readonly<{ type: "event"; ids: readonly string[] }>;
type ResultMessage = Result & Readonly<{ type: "result"; id: string }>;
export type Message = Reply | Notice | EventMessage | ResultMessage;

/** Receives one id's messages, except replies. `bytes` is the message's share of its frame. */
export type Listener = (message: Message, bytes: number) => void;

export interface ChannelOptions {
  /** Whether the service limits the rate of the socket's commands. */
  readonly isRateLimited: boolean;
  readonly timeout: AdaptiveTimeout;
  /** Receives the service's time, in epoch ms. */
  readonly onHello: (time: number) => void;
}

/** One open socket, until it closes or falls silent. */
export class Channel {
  /** The stream's incarnation. It is known before any reply, unless the service sends no notices. */
  incarnation: string | undefined;
  readonly #options: ChannelOptions;
  readonly #socket: WebSocket;
  readonly #commands: CommandQueue;
  readonly #listeners = new Map<string, Listener>();
  readonly #heartbeat: Timer;
  readonly #closed = deferred<unknown>();
  #isOpen = true;
  #lastId = 0;
  #pingsSinceSync = 0;
  #wasHeard = true;
  #silentMs = 0;
  #unansweredMs = 0;
  /** How long the frame that was announced may take. */
  #downloadMs = 0;

  constructor(socket: WebSocket, { heartbeatMs, parse }: Service, options: ChannelOptions) {
    this.#options = options;
    this.#socket = socket;
    this.#commands = new CommandQueue((frame) => this.#send(frame), options.isRateLimited);
    this.#heartbeat = setInterval(() => this.#onHeartbeat(heartbeatMs), heartbeatMs);
    socket.addEventListener("message", ({ data }) => {
      this.#wasHeard = true;
      try {
        if (data !== HEARTBEAT.response) this.#receive(parse(data) as Message[], data.length);
      } catch (error) {
        this.close(error);
      }
    });
    socket.addEventListener("close", (event) => this.close(closeError(event)));
    socket.addEventListener("error", () => this.close(connectionError("The socket broke")));
  }

  /** Resolves to the reason why the socket closed. */
  get closed(): Promise<unknown> {
    return this.#closed.promise;
  }

  /** Returns an id that this socket has never had, so nothing meant for an earlier one can reach it. */
  listen(listener: Listener): string {
    const id = (++this.#lastId).toString(36);
    this.#listeners.set(id, listener);
    return id;
  }

  /** Ends a subscription. Its listener is not called again. */
  unsubscribe(id: string): void {
    this.#listeners.delete(id);
    this.request(() => ({ type: "unsubscribe", id }));
  }

  /** If the socket closes first, `onReply` is never called. */
  request(build: Command["build"], onReply?: Command["onReply"]): void {
    if (this.#isOpen) this.#commands.add({ build, onReply });
  }

  close(cause?: unknown): void {
    if (!this.#isOpen) return;
    this.#isOpen = false;
    clearInterval(this.#heartbeat);
    this.#commands.stop();
    this.#closed.resolve(cause);
    this.#socket.close(1000);
    // A socket of the package `ws` can end without waiting for a peer that may never answer.
    (this.#socket as { terminate?(): void }).terminate?.();
  }

  #send(frame: string): void {
    try {
      this.#socket.send(frame);
    } catch {
      this.close(connectionError("The socket broke"));
    }
  }

  #receive(messages: readonly Message[], frameBytes: number): void {
    const bytes = frameBytes / messages.length;
    this.#downloadMs = 0;
    this.#unansweredMs = 0;
    for (const message of messages) {
      if (!this.#isOpen) return;
      if (message.type === "event") {
        for (const id of message.ids) this.#listeners.get(id)?.(message, bytes);
      } else if (message.type === "hello") {
        this.incarnation = message.incarnation;
        this.#options.onHello(message.time);
      } else if (message.type === "incoming") {
        this.#downloadMs = message.bytes / SLOWEST_BYTES_PER_MS;
      } else if (message.type === "checkpoint") this.#broadcast(message);
      else if (isReply(message)) this.#commands.answer(message as Reply);
      else if ("id" in message && message.id) this.#listeners.get(message.id)?.(message, bytes);
    }
  }

  /** Gives every subscription a newer cursor, which puts off the next `sync`. */
  #broadcast(message: Message): void {
    this.#pingsSinceSync = 0;
    for (const listener of this.#listeners.values()) listener(message, 0);
  }

  #onHeartbeat(heartbeatMs: number): void {
    const { timeout } = this.#options;
    const extraMs = timeout.extraMs + this.#downloadMs;
    timeout.record(this.#wasHeard);
    this.#silentMs = this.#wasHeard ? 0 : this.#silentMs + heartbeatMs;
    if (this.#silentMs > extraMs || this.#unansweredMs >= REPLY_TIMEOUT_MS + extraMs) {
      timeout.grow(heartbeatMs);
      this.close(connectionError("The socket fell silent"));
      return;
    }
    this.#wasHeard = false;
    if (this.#commands.awaitsReply) this.#unansweredMs += heartbeatMs;
    this.#send(HEARTBEAT.request);
    const hasNotices = this.incarnation !== undefined;
    const pingsPerSync = hasNotices ? FALLBACK_SYNC_MS / heartbeatMs : PINGS_PER_SYNC;
    if (++this.#pingsSinceSync < pingsPerSync) return;
    this.#pingsSinceSync = 0;
    this.request(
      () => ({ type: "sync" }),
      (reply) => reply.type === "progress" && this.#broadcast(reply),
    );
  }
}

function isReply(message: Message): boolean {
  return message.type === "unsubscribed" ? !message.reason : REPLIES.has(message.type);
}

const connectionError = (message: string): SluiceError => errorFor("unreachable", message);

function closeError({ code, reason }: CloseEvent): SluiceError {
  if (code === STREAM_DELETED) return errorFor("stream_deleted", "The stream was deleted");
  const message = `The socket closed with ${code}${reason && `: ${reason}`}`;
  return code >= 4100 && code <= 4199
    ? errorFor("disconnected", message)
    : connectionError(message);
}
