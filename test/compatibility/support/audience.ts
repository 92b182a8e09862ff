import { expect, vi } from "vitest";
import type { Order, Question } from "./questions.ts";

const DELIVERY_TIMEOUT_MS = 30_000;

interface Reader {
  readonly question: Question;
  /** How many orders had been published when it subscribed. */
  readonly start: number;
  readonly received: unknown[];
}

/** Subscriptions of any SDK, and all the orders that they must be judged by. */
export class Audience {
  readonly published: Order[] = [];
  /** The SDK hides these from its loops, though a socket was lost. */
  readonly reconnections: unknown[] = [];
  /** The codes of the errors that have ended loops. */
  readonly endings: string[] = [];
  readonly #readers: Reader[] = [];

  get size(): number {
    return this.#readers.length;
  }

  /** Nothing may be published meanwhile. */
  async join(stream, question: Question): Promise<void> {
    const reader = { question, start: this.published.length, received: [] };
    this.#readers.push(reader);
    const onStatus = (status): void => {
      if (status.type === "reconnecting") this.reconnections.push(status.error);
      if (status.type === "gap") reader.received.push(status);
    };
    const subscription = stream.subscribe({ ...question.request, onStatus });
    await subscription.ready;
    if (question.update) await subscription.update(question.update);
    void this.#read(subscription, reader);
  }

  /** Waits until each has exactly its answer. */
  async check(): Promise<void> {
    const { published } = this;
    for (const { question, start, received } of this.#readers) {
      const message = `${JSON.stringify(question.request)}, since seq ${start}`;
      const answer = question.answer(published.slice(start), published);
      await vi.waitFor(() => expect(received, message).toEqual(answer), DELIVERY_TIMEOUT_MS);
    }
  }

  async #read(subscription, { question, received }: Reader): Promise<void> {
    try {
      for await (const item of subscription) received.push(question.read(item));
    } catch (error) {
      this.endings.push(error.code);
    }
  }
}
