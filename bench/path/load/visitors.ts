/** Users who join and leave while events are published. All that they get is checked. */
import { once } from "node:events";
import type WebSocket from "ws";
import { RunError } from "../../../harness/error.ts";
import { type Faults, NO_FAULTS } from "../../../harness/faults.ts";
import type { StreamApi } from "../../../harness/stream-api.ts";
import { waitFor } from "../../../harness/wait.ts";
import type { JsonObject } from "../../../shared/json.ts";
import type { Reply } from "../../../shared/protocol/messages.ts";
import { conjunctionText } from "../../matcher/workloads/conjunction.ts";

type Message = Reply | { type: "event"; seq: number; ids: string[]; event: JsonObject };

/** An event for a visitor. */
interface Post {
  readonly text: string;
  /** Whether the visitor had `subscribed` before it was sent. */
  readonly followsJoin: boolean;
  /** Whether it was acknowledged before the visitor asked to leave. If not, it may come or not. */
  readonly precedesLeave: boolean;
  readonly seq: number;
}

interface Visit {
  readonly socket: WebSocket;
  readonly received: { readonly seq: number; readonly text: string }[];
  /** The one in `subscribed`. */
  cursor?: number;
  state: "present" | "leaving" | "gone";
}

/** Each has a private feed, whose id is the user's name. They leave in the order in which they came. */
export class Visitors {
  /** All who have joined so far, in order. */
  readonly joined: string[] = [];
  readonly left: string[] = [];
  /** Events that came for them. */
  deliveries = 0;
  readonly #sockets: readonly WebSocket[];
  readonly #visits = new Map<string, Visit>();
  readonly #posts = new Map<string, Post[]>();
  #unanswered = 0;
  /** Events for an id that was not subscribed when they came. */
  #strays = 0;
  #failure: Error | undefined;

  /** Sockets that are opened one after another go to the brokers in turn. They end with the service. */
  static async on(api: StreamApi, count: number): Promise<Visitors> {
    const sockets: WebSocket[] = [];
    while (sockets.length < count) {
      sockets.push(api.openSocket());
      await once(sockets.at(-1)!, "open");
    }
    return new Visitors(sockets);
  }

  private constructor(sockets: readonly WebSocket[]) {
    this.#sockets = sockets;
    for (const socket of sockets) {
      socket.on("message", (frame: Buffer) => {
        for (const message of JSON.parse(`${frame}`)) this.#take(socket, message);
      });
      // Every error is followed by a close.
      socket.on("error", () => {});
      socket.on("close", (code) => this.#fail(`was closed with ${code}`));
    }
  }

  join(user: string): void {
    const socket = this.#sockets[this.joined.length % this.#sockets.length]!;
    this.joined.push(user);
    this.#visits.set(user, { socket, received: [], state: "present" });
    const filter = conjunctionText([["user", "=", user]]);
    this.#send(socket, [{ type: "subscribe", id: user, filter }]);
  }

  /** The one who has stayed longest leaves. One who may be owed an event syncs first, to get it. */
  leave(): void {
    const user = this.joined[this.left.length]!;
    const visit = this.#visits.get(user)!;
    this.left.push(user);
    visit.state = "leaving";
    const sync = this.#posts.has(user) ? [{ type: "sync" }] : [];
    this.#send(visit.socket, [...sync, { type: "unsubscribe", id: user }]);
  }

  /** Every event must be published through this. `publish` returns its seq. */
  async witness(event: JsonObject, publish: () => Promise<number>): Promise<void> {
    const user = `${event.user}`;
    const followsJoin = this.#visits.get(user)?.cursor !== undefined;
    const seq = await publish();
    const precedesLeave = (this.#visits.get(user)?.state ?? "present") === "present";
    const post = { text: JSON.stringify(event), followsJoin, precedesLeave, seq };
    this.#posts.set(user, [...(this.#posts.get(user) ?? []), post]);
  }

  /** Resolves once every command is answered, and all that was published has come. */
  sync(): Promise<void> {
    for (const socket of this.#sockets) this.#send(socket, [{ type: "sync" }]);
    return waitFor("the visitors' commands to be answered", () => {
      if (this.#failure) throw this.#failure;
      return this.#unanswered === 0;
    });
  }

  /** Over the whole run. Call `sync` first. */
  get faults(): Faults {
    const faults = { ...NO_FAULTS, wrong: this.#strays };
    for (const [user, { received, cursor = 0 }] of this.#visits) {
      const posts = this.#posts.get(user) ?? [];
      let newest = cursor;
      for (const { seq, text } of received) {
        const post = posts.find((one) => one.seq === seq);
        if (post?.text !== text || seq <= cursor) faults.wrong++;
        else if (seq === newest) faults.repeated++;
        else if (seq < newest) faults.outOfOrder++;
        else newest = seq;
      }
      for (const { seq, followsJoin, precedesLeave } of posts) {
        const isOwed = (followsJoin || seq > cursor) && (precedesLeave || seq < newest);
        if (isOwed && !received.some((one) => one.seq === seq)) faults.lost++;
      }
    }
    return faults;
  }

  #send(socket: WebSocket, commands: readonly object[]): void {
    this.#unanswered += commands.length;
    socket.send(JSON.stringify(commands));
  }

  #take(socket: WebSocket, message: Message): void {
    if (message.type === "event") {
      for (const id of message.ids) this.#receive(socket, id, message.seq, message.event);
      return;
    }
    this.#unanswered--;
    if (message.type === "subscribed") this.#visits.get(message.id)!.cursor = message.cursor;
    else if (message.type === "unsubscribed") this.#visits.get(message.id)!.state = "gone";
    else if (message.type !== "progress") this.#fail(`was sent ${JSON.stringify(message)}`);
  }

  #receive(socket: WebSocket, id: string, seq: number, event: JsonObject): void {
    const visit = this.#visits.get(id);
    if (visit?.socket === socket && visit.cursor !== undefined && visit.state !== "gone") {
      visit.received.push({ seq, text: JSON.stringify(event) });
      this.deliveries++;
    } else this.#strays++;
  }

  #fail(how: string): void {
    this.#failure ??= new RunError(`A visitor's socket ${how}`);
  }
}
