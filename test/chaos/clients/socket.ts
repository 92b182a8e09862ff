import type WebSocket from "ws";
import type { Delivered } from "../../../harness/receipts.ts";
import type { StreamApi } from "../../../harness/stream-api.ts";
import { waitFor } from "../../../harness/wait.ts";
import type { Notice, Reply } from "../../../shared/protocol/messages.ts";

const RECONNECT_MS = 100;
const ID = "only";

export type Message =
  | Reply
  | Notice
  | ({ readonly type: "event" } & Delivered)
  | { readonly type: "result"; readonly resume: string };

export interface Follower {
  /** The fields of the `subscribe` for a new socket. */
  request(): object;
  take(message: Message): void;
}

/** One subscription, over as many sockets as it takes. Each of them asks for notices. */
export class ResumingSocket {
  readonly #api: StreamApi;
  readonly #follower: Follower;
  #socket: WebSocket;
  #isLive = false;
  #isSyncing = false;
  #progress = -1;
  #failure: Error | undefined;

  constructor(api: StreamApi, follower: Follower) {
    this.#api = api;
    this.#follower = follower;
    this.#socket = this.#connect();
    api.stopping.addEventListener("abort", () => this.#socket.terminate());
  }

  /** Sends a command about the subscription, unless it is between sockets. */
  send(command: object): boolean {
    const isOpen = this.#isLive && this.#socket.readyState === this.#socket.OPEN;
    if (isOpen) this.#socket.send(JSON.stringify({ id: ID, ...command }));
    return isOpen;
  }

  live(): Promise<void> {
    return this.#waitFor("a subscription to be live", () => this.#isLive);
  }

  /** Resolves once the service says that it has sent everything up to the seq. */
  reach(seq: number): Promise<void> {
    return this.#waitFor(`a subscription to reach seq ${seq}`, () => {
      this.#isSyncing ||= this.send({ type: "sync", id: undefined });
      return this.#progress >= seq;
    });
  }

  #waitFor(what: string, holds: () => boolean): Promise<void> {
    return waitFor(what, () => {
      if (this.#failure) throw this.#failure;
      this.#api.stopping.throwIfAborted();
      return holds();
    });
  }

  #connect(): WebSocket {
    const socket = this.#api.openSocket("?notices=true");
    let liveAfter: Message["type"];
    // Every error is followed by a close.
    socket.on("error", () => {});
    socket.on("close", () => {
      this.#isLive = this.#isSyncing = false;
      setTimeout(() => this.#reconnect(), RECONNECT_MS);
    });
    socket.on("open", () => {
      const request: { after?: number; resume?: string } = this.#follower.request();
      liveAfter = (request.after ?? request.resume) === undefined ? "subscribed" : "live";
      socket.send(JSON.stringify({ type: "subscribe", id: ID, ...request }));
    });
    socket.on("message", (frame: Buffer) => {
      for (const message of JSON.parse(frame.toString()) as Message[]) {
        this.#isLive ||= message.type === liveAfter;
        this.#take(message);
      }
    });
    return socket;
  }

  #reconnect(): void {
    if (!this.#api.stopping.aborted) this.#socket = this.#connect();
  }

  #take(message: Message): void {
    if (message.type === "progress") {
      this.#isSyncing = false;
      this.#progress = message.cursor;
    } else if (message.type === "error" && message.code === "unavailable") this.#socket.terminate();
    else if (["error", "gap", "unsubscribed"].includes(message.type)) {
      this.#failure ??= new Error(`A subscriber was sent ${JSON.stringify(message)}`);
    }
    // A checkpoint says nothing of a subscription that is still catching up.
    if (message.type !== "checkpoint" || this.#isLive) this.#follower.take(message);
  }
}
