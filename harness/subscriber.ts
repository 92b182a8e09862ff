import type WebSocket from "ws";
import type { Reply } from "../shared/protocol/messages.ts";
import { Counts } from "./counts.ts";
import { RunError } from "./error.ts";
import { type Delivered, type Receipt, receiptFor } from "./receipts.ts";
import type { StreamApi } from "./stream-api.ts";
import { waitFor } from "./wait.ts";

const RECONNECT_MS = 100;

type ServerMessage = Reply | (Delivered & { readonly type: "event"; readonly ids: string[] });

export interface Interest {
  readonly id?: string;
  readonly filter?: unknown;
  readonly after?: number;
  readonly onEvent?: (delivered: Delivered) => void;
}

export interface Subscription extends Interest {
  readonly id: string;
  /** Everything that came, repeats included. */
  readonly received: Receipt[];
  /** It is owed the matching events after this seq. Without `after`, the service names it. */
  start?: number;
  cursor?: number;
  isLive: boolean;
  /** When it last went live, by `performance.now()`. */
  liveAt?: number;
}

/** A client that reconnects and resumes from its cursors. It never drops or sorts what it gets. */
export class Subscriber {
  /** The codes that its sockets were closed with. */
  readonly closes: Counts;
  /** The size of all frames received. */
  bytes = 0;
  readonly #api: StreamApi;
  readonly #subscriptions = new Map<string, Subscription>();
  #socket: WebSocket;
  #isClosed = false;
  #isSyncing = false;
  #progress = -1;
  #failure: Error | undefined;

  constructor(api: StreamApi, closes = new Counts()) {
    this.closes = closes;
    this.#api = api;
    this.#socket = this.#connect();
    api.stopping.addEventListener("abort", () => this.close());
  }

  get subscriptions(): Subscription[] {
    return [...this.#subscriptions.values()];
  }

  subscribe(interest: Interest): Subscription {
    const { id = `${this.#subscriptions.size}`, after: start } = interest;
    const subscription = { ...interest, id, received: [], start, cursor: start, isLive: false };
    this.#subscriptions.set(id, subscription);
    if (this.#isOpen) this.#request([subscription]);
    return subscription;
  }

  /** Resolves once it is connected and no subscription is catching up. */
  live(): Promise<void> {
    return waitFor("a subscriber to be live", () => this.#isLive());
  }

  /** Resolves once the service says that it has sent everything up to the seq. */
  reach(seq: number): Promise<void> {
    this.#progress = -1;
    return waitFor(`a subscriber to reach seq ${seq}`, () => {
      if (this.#progress >= seq) return true;
      if (this.#isLive() && !this.#isSyncing) {
        this.#isSyncing = true;
        this.#socket.send(JSON.stringify({ type: "sync" }));
      }
      return false;
    });
  }

  /** Stops reading from the TCP connection, so that the service's writes back up. */
  pause(): void {
    this.#socket.pause();
  }

  unpause(): void {
    this.#socket.resume();
  }

  /** Cuts the connection with no Close frame, as a lost network does. It then resumes. */
  cut(): void {
    this.#socket.terminate();
  }

  close(): void {
    this.#isClosed = true;
    this.cut();
  }

  get #isOpen(): boolean {
    return this.#socket.readyState === this.#socket.OPEN;
  }

  #isLive(): boolean {
    if (this.#failure) throw this.#failure;
    this.#api.stopping.throwIfAborted();
    return this.#isOpen && this.subscriptions.every(({ isLive }) => isLive);
  }

  #connect(): WebSocket {
    const socket = this.#api.openSocket();
    // Every error is followed by a close.
    socket.on("error", () => {});
    socket.on("close", () => setTimeout(() => this.#reconnect(), RECONNECT_MS));
    socket.on("open", () => {
      socket.on("close", (code) => this.closes.add(code));
      if (this.#subscriptions.size > 0) this.#request(this.subscriptions);
    });
    socket.on("message", (frame: Buffer) => {
      this.bytes += frame.length;
      for (const message of JSON.parse(frame.toString())) this.#take(message);
    });
    return socket;
  }

  #reconnect(): void {
    if (this.#isClosed) return;
    for (const subscription of this.#subscriptions.values()) subscription.isLive = false;
    this.#isSyncing = false;
    this.#socket = this.#connect();
  }

  #request(subscriptions: readonly Subscription[]): void {
    const messages = subscriptions.map(({ id, filter, cursor: after }) => ({
      type: "subscribe",
      id,
      filter,
      after,
    }));
    this.#socket.send(JSON.stringify(messages));
  }

  #take(message: ServerMessage): void {
    if (message.type === "event") {
      const receipt = receiptFor(message);
      for (const subscription of message.ids.map((id) => this.#subscriptions.get(id)!)) {
        subscription.received.push(receipt);
        subscription.cursor = message.seq;
        subscription.onEvent?.(message);
      }
    } else if (message.type === "subscribed") {
      const subscription = this.#subscriptions.get(message.id)!;
      // One that starts at the present gets no `live`.
      if (subscription.start === undefined) goLive(subscription, message.cursor);
    } else if (message.type === "live") {
      goLive(this.#subscriptions.get(message.id)!, message.cursor);
    } else if (message.type === "progress") {
      this.#isSyncing = false;
      this.#progress = message.cursor;
    } else if (message.type === "error" && message.code === "unavailable") this.cut();
    else this.#failure ??= new RunError(`A subscriber was sent ${JSON.stringify(message)}`);
  }
}

function goLive(subscription: Subscription, cursor: number): void {
  subscription.start ??= cursor;
  subscription.cursor = cursor;
  subscription.isLive = true;
  subscription.liveAt = performance.now();
}
