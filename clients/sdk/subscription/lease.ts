import type { Channel, Listener } from "../socket/channel.ts";
import type { Command } from "../socket/outbox.ts";

/** What the service holds for a subscription on one socket. Once released, it is deaf and mute. */
export class Lease {
  readonly id: string;
  phase: "asking" | "behind" | "live" | "over" = "asking";
  isUpdating = false;
  /** The id under which a replay is coming: its own, or a stand-in's. */
  replayId: string | undefined;
  readonly #channel: Channel;
  readonly #listener: Listener;
  #isHeld = true;

  constructor(channel: Channel, listener: Listener) {
    this.#channel = channel;
    this.#listener = listener;
    this.id = channel.listen(listener);
  }

  ask(build: Command["build"], onReply: NonNullable<Command["onReply"]>): void {
    this.#channel.request(
      () => (this.#isHeld ? build() : undefined),
      (reply) => this.#isHeld && onReply(reply),
    );
  }

  /** Returns a second id, of which only a replay is heard. */
  addStandIn(): string {
    this.replayId = this.#channel.listen((message, bytes) => {
      const isReplay = message.type === "event" ? message.replayed : message.type === "replayed";
      if (isReplay) this.#listener(message, bytes);
    });
    return this.replayId;
  }

  endReplay(): void {
    if (this.replayId && this.replayId !== this.id) this.#channel.unsubscribe(this.replayId);
    this.replayId = undefined;
  }

  release(): void {
    this.#isHeld = false;
    this.endReplay();
    this.#channel.unsubscribe(this.id);
  }
}
