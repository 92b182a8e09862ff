import { Actor } from "./actor.ts";
import { cancel, type Task } from "./clock.ts";
import { type Frame, ServerSocket } from "./server-socket.ts";
import type { World } from "./world.ts";

export interface Listener {
  message(text: string): void;
  closed(code: number): void;
}

/** A WebSocket connection, seen from its client. Frames keep their order, until it is cut. */
export class Wire {
  readonly server: ServerSocket = new ServerSocket(this);
  /** Sent by the server and not yet read by the client. */
  unreadBytes = 0;
  bytesPerMs = Number.POSITIVE_INFINITY;
  readonly #world: World;
  readonly #inbound: Frame[] = [];
  readonly #handlers = new Map<string, (event: object) => void>();
  #listener: Listener | undefined;
  #reading: Task | undefined;
  #pausedUntil = 0;
  #lastArrival = 0;
  #isCut = false;

  constructor(world: World) {
    this.#world = world;
  }

  listen(listener: Listener): void {
    this.#listener = listener;
    this.#readSoon();
  }

  addEventListener(type: string, handler: (event: object) => void): void {
    this.#handlers.set(type, handler);
  }

  /** For a Worker that takes the client's end itself. The socket breaks when its invocation ends. */
  accept(): void {
    const actor = Actor.current;
    const dispatch = (type: string, event: object): void =>
      actor.run(() => this.#handlers.get(type)?.(event));
    actor.onEnd(() => this.cut());
    this.listen({
      message: (data) => dispatch("message", { data }),
      closed: (code) => dispatch("close", { code, reason: "" }),
    });
  }

  send(text: string): void {
    this.#toServer(() => this.server.received(text, this.#world.clock.now));
  }

  /** The client hangs up, and does not wait for the answer. */
  close(code = 1000): void {
    this.#listener = undefined;
    this.#toServer(() => this.server.peerClosed(code));
  }

  /** Replaces any earlier pause. */
  pause(ms: number): void {
    this.#pausedUntil = this.#world.clock.now + ms;
    cancel(this.#reading);
    this.#reading = undefined;
    this.#readSoon();
  }

  /** Frames in flight are lost both ways. The server may take long to notice. */
  cut(serverNoticesAfter = this.#world.latency()): void {
    if (this.#isCut) return;
    const { clock, random } = this.#world;
    if (this.#inbound.length > 0) this.#world.note("frames lost in flight");
    this.#isCut = true;
    this.#inbound.splice(0, Number.POSITIVE_INFINITY, { code: 1006 });
    this.pause(0);
    clock.after(serverNoticesAfter, () => this.server.peerClosed(1006, random.chance(0.3)));
  }

  toClient(frame: Frame): void {
    if (this.#isCut) return;
    this.#inbound.push(frame);
    this.#readSoon();
  }

  #toServer(arrive: () => void): void {
    const { clock } = this.#world;
    this.#lastArrival = Math.max(this.#lastArrival, clock.now + this.#world.latency());
    clock.after(this.#lastArrival - clock.now, () => this.#isCut || arrive());
  }

  #readSoon(): void {
    const [next] = this.#inbound;
    if (this.#reading || !this.#listener || next === undefined) return;
    const { clock } = this.#world;
    const transfer = typeof next === "string" ? next.length / this.bytesPerMs : 0;
    const count = transfer > 0 ? 1 : this.#inbound.length;
    const wait = Math.max(this.#pausedUntil - clock.now, transfer > 0 ? 0 : this.#world.latency());
    this.#reading = clock.after(wait + transfer, () => {
      this.#reading = undefined;
      for (const frame of this.#inbound.splice(0, count)) this.#read(frame);
      this.#readSoon();
    });
  }

  #read(frame: Frame): void {
    const listener = this.#listener;
    if (typeof frame === "string") {
      this.unreadBytes -= frame.length;
      listener?.message(frame);
    } else {
      this.close(frame.code);
      listener?.closed(frame.code);
    }
  }
}
