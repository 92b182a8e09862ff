import type { Channel, Listener } from "../socket/channel.ts";
import type { Command } from "../socket/command-queue.ts";

/** The service's side of a subscription, on one socket. Once closed, it sends and receives nothing. */
export class RemoteSubscription {
  readonly id: string;
  phase: "subscribing" | "catchingUp" | "live" | "ended" = "subscribing";
  isUpdating = false;
  /** The id under which a replay is arriving: `id`, or one from `addReplayId`. */
  replayId: string | undefined;
  readonly #channel: Channel;
  readonly #listener: Listener;
  #isOpen = true;

  constructor(channel: Channel, listener: Listener) {
    this.#channel = channel;
    this.#listener = listener;
    this.id = channel.listen(listener);
  }

  request(build: Command["build"], onReply: NonNullable<Command["onReply"]>): void {
    this.#channel.request(
      () => (this.#isOpen ? build() : undefined),
      (reply) => this.#isOpen && onReply(reply),
    );
  }

  /** Returns a second id, of whose messages only a replay's reach the listener. */
  addReplayId(): string {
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

  close(): void {
    this.#isOpen = false;
    this.endReplay();
    this.#channel.unsubscribe(this.id);
  }
}
