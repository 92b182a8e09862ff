import { randomUUID } from "node:crypto";
import type { ExpectStatic } from "vitest";
import { admin, customerToken } from "./admin.ts";
import { Audience } from "./audience.ts";
import type { Code } from "./installation.ts";
import * as questions from "./questions.ts";
import type { Rollout } from "./rollout.ts";

const { AGGREGATE, DIRECT, GRANTED, LIVE, PATTERN, REPLAY, UPDATED, ordersAfter } = questions;
/** It shares no factor with the aggregate's window, so windows are half full at a deploy. */
const BATCH = 5;

/** What applications and an operator do with a rollout's streams. Each step checks its outcome. */
export class Traffic implements AsyncDisposable {
  readonly logged = new Audience();
  readonly direct = new Audience();
  readonly #rollout: Rollout;
  readonly #sdks: Record<Code, { Sluice }>;
  readonly #expect: ExpectStatic;
  readonly #clients = [];
  readonly #publisher;

  constructor(rollout: Rollout, sdks: Record<Code, { Sluice }>, expect: ExpectStatic) {
    this.#rollout = rollout;
    this.#sdks = sdks;
    this.#expect = expect;
    this.#publisher = this.#client("released");
  }

  /** New sockets of the released SDK, and of today's once the Worker has today's routes. */
  async subscribe(): Promise<void> {
    const { logged, direct, mix, service } = this.#rollout;
    for (const sdk of new Set<Code>(["released", mix.worker])) {
      const client = this.#client(sdk);
      for (const question of [LIVE, REPLAY, UPDATED, AGGREGATE, PATTERN]) {
        await this.logged.join(client.stream(logged), question);
      }
      const customer = this.#client(sdk, await customerToken(service, "u1"));
      await this.logged.join(customer.stream(logged), GRANTED);
      await this.direct.join(client.stream(direct), DIRECT);
    }
  }

  /** The brokers miss the middle batch, and notice that by the last. */
  async publish(): Promise<void> {
    await this.#append();
    await this.#appendUndelivered();
    await this.#append();
    await this.logged.check();

    const orders = ordersAfter(this.direct.published.length, BATCH);
    this.direct.published.push(...orders);
    await this.#publisher.stream(this.#rollout.direct).publish(orders);
    await this.direct.check();
  }

  /** The brokers miss the last batch, so only the Stream's sweep can bring it. */
  async publishForSweep(): Promise<void> {
    await this.#appendUndelivered(() => this.logged.check());
  }

  async read(): Promise<void> {
    const { logged, mix } = this.#rollout;
    const { published } = this.logged;
    for (const sdk of new Set<Code>(["released", mix.worker])) {
      const stream = this.#client(sdk).stream(logged);
      const history = await Array.fromAsync(stream.history({ ...LIVE.request, since: "1h" }));
      this.#expect(history.map(LIVE.read)).toEqual(LIVE.answer(published, published));
    }
    const { head, counters, overlay } = await this.#admin("GET");
    this.#expect([head, counters.published]).toEqual([published.length, published.length]);
    const subscriptions = overlay.brokers.map((broker) => broker.subscriptions);
    this.#expect(subscriptions).not.toContain(null);
    this.#expect(subscriptions.reduce((sum, count) => sum + count)).toBe(this.logged.size);
  }

  /** The log is trimmed only as far as the Stream knows its brokers to have come. */
  async trim(): Promise<void> {
    await this.#admin("PUT", "", { retention: { age: "1ms" } });
    const oldest = async (): Promise<number> => (await this.#admin("GET")).oldest;
    await this.#expect.poll(oldest, { interval: 250 }).toBe(this.logged.published.length + 1);
  }

  async drainBroker(): Promise<void> {
    const brokers = async () => (await this.#admin("GET")).overlay.brokers;
    const { id } = (await brokers()).find(({ connections }) => connections > 0);
    await this.#admin("DELETE", `/brokers/${id}`);
    const ids = async (): Promise<string[]> => (await brokers()).map((broker) => broker.id);
    await this.#expect.poll(ids, { interval: 250 }).not.toContain(id);
  }

  async deleteStream(): Promise<void> {
    await this.#admin("DELETE");
    const endings = Array(this.logged.size).fill("stream_deleted");
    await this.#expect.poll(() => this.logged.endings).toEqual(endings);
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await Promise.all(this.#clients.map((client) => client.close()));
  }

  /** Sends each batch twice under one key, as after a lost answer. */
  async #append(): Promise<void> {
    const { published } = this.logged;
    const orders = ordersAfter(published.length, BATCH);
    const receipt = { count: BATCH, first: published.length + 1, last: published.length + BATCH };
    published.push(...orders);
    const stream = this.#publisher.stream(this.#rollout.logged);
    const idempotencyKey = randomUUID();
    for (const duplicate of [false, true]) {
      const answer = await stream.publish(orders, { idempotencyKey });
      this.#expect(answer).toMatchObject({ ...receipt, duplicate });
    }
  }

  async #appendUndelivered(meanwhile = async (): Promise<void> => {}): Promise<void> {
    await this.#rollout.loseDeliveries(true);
    await this.#append();
    await meanwhile();
    await this.#rollout.loseDeliveries(false);
  }

  #client(sdk: Code, token = this.#rollout.service.secret) {
    const client = new this.#sdks[sdk].Sluice({ url: this.#rollout.service.origin, token });
    this.#clients.push(client);
    return client;
  }

  #admin(method: string, path = "", body?: object) {
    return admin(this.#rollout.service, method, `/${this.#rollout.logged}${path}`, body);
  }
}
