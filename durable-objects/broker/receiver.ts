import type { Reply } from "../../shared/protocol/messages.ts";

/**
 * Where a subscription's messages go. Subscriptions, delivery and replay know nothing else of a
 * client. Sockets (connections/connection.ts) are the only kind so far, and commands, load and draining
 * still assume them.
 */
export interface Receiver {
  /** The id is stored with its subscriptions, so it must outlast hibernation. */
  readonly id: string;
  /** Whose limits it counts against. The admin has none. */
  readonly account: string | undefined;
  /** The canonical filter of its token's grant, unless that allows every event. */
  readonly grantText: string | undefined;
  /** It came to a local runtime, which puts all brokers in one isolate and does not limit its memory. */
  readonly isLocal: boolean;
  readonly isOpen: boolean;
  /** Whether it has taken enough of what it was sent to be worth another page of the log. */
  readonly isReady: boolean;

  /** A receiver that says no falls behind, and is served from the log once it is ready. */
  hasRoom(bytes: number): boolean;
  /** Adds an `event` or a `result` message. `bytes` is at least its size in UTF-8. */
  writeEvent(message: string, bytes: number): void;
  /** Adds any other message. These are taken whether or not there is room. */
  writeMessage(reply: Reply): void;
  /** Sends what was added. */
  flush(): void;
  /** Returns how many events it has sent since the last call. */
  takeSentCount(): number;
  /** Ends it and all its subscriptions. The code is one of `CLOSE`. */
  close(code: number, reason: string): void;
}

/** How delivery and replay keep up with what the receivers have taken. */
export interface Backpressure {
  /** Call before each run of writes: the receivers may have made room since the last. */
  expectDrained(): void;
  /** Brings every receiver's `isReady` up to date. */
  measure(): void;
  /** Measures, and closes the receivers that have taken nothing for too long. */
  closeStalled(behind: ReadonlySet<Receiver>): void;
}

/** Flushes them, and returns how many events they have sent since they were last counted. */
export function flushAll(receivers: Iterable<Receiver>): number {
  let sent = 0;
  for (const receiver of receivers) {
    receiver.flush();
    sent += receiver.takeSentCount();
  }
  return sent;
}
