import { evictDurableObject } from "cloudflare:test";
import { env } from "cloudflare:workers";
import { describe, expect, it } from "vitest";
import { Stream } from "../../durable-objects/stream/stream.ts";
import { intercept, ringUntil, skipTime, withLimits } from "../support/objects.ts";
import { range, TestStream, until } from "../support/service.ts";
import { reader } from "../support/tokens.ts";

const indexed = (n) => `n = ${n}`;
const scanned = (n) => `s CONTAINS 'x${n}'`;
const subscribe = (client, id, filter) => client.ask({ type: "subscribe", id: `${id}`, filter });
const brokersOf = async (stream) => (await stream.object.overlay()).brokers;
const fullOnes = async (stream) =>
  (await brokersOf(stream)).filter(({ isFull }) => isFull).map(({ id }) => id);

/** Subscribes until that is refused, and returns how many were accepted. */
async function fill(client, filter = indexed) {
  for (const n of range(0, 99)) {
    const reply = await subscribe(client, n, filter(n));
    if (reply.type === "subscribed") continue;
    expect(reply.code).toBe("capacity");
    return n;
  }
  return expect.fail("Nothing was refused");
}

async function withFullBroker(settings = {}) {
  withLimits({ subscriptionBytesPerBroker: 5000 });
  const stream = await TestStream.create(settings);
  const client = await stream.connect({ affinity: "a" });
  return { stream, client, accepted: await fill(client) };
}

describe("a broker that refuses a subscription", () => {
  it.each([
    ["memory", { subscriptionBytesPerBroker: 5000 }, indexed],
    ["scanned filters", { scannedPerBroker: 5 }, scanned],
  ])("for its %s gets another, which takes the new sockets", async (_, limits, filter) => {
    withLimits(limits);
    const stream = await TestStream.create();
    const first = await stream.connect({ affinity: "a" });
    const accepted = await fill(first, filter);
    const [second] = await stream.connectMany(4, { affinity: "a" });
    await second.subscribe("refused", filter(accepted));
    expect(await stream.column("connections")).toEqual([1, 4]);

    await stream.publish([0, accepted].map((n) => ({ n, s: `x${n}` })));
    await until(() => expect([first.seqs, second.seqs]).toEqual([[1], [2]]));
  });

  it("tells the Stream unasked, also if it was an update", async () => {
    withLimits({ subscriptionBytesPerBroker: 5000 });
    const stream = await TestStream.create();
    const client = await stream.connect({ filter: "n = 1" });
    await client.replies();
    const update = { type: "update", id: "0", filter: `s = '${"x".repeat(1000)}'` };
    expect(await client.ask(update)).toMatchObject({ code: "capacity" });
    await until(async () =>
      expect(await brokersOf(stream)).toEqual([
        { id: "b1", state: "active", isFull: true },
        { id: "b2", state: "active" },
      ]),
    );
  });

  it("tells it again before the next socket, if that call was lost", async () => {
    withLimits({ subscriptionBytesPerBroker: 5000 });
    const stream = await TestStream.create();
    let lost = 0;
    intercept(Stream, stream.name, "register", (call, { load }) => {
      if (load.isRefusing && lost++ === 0) throw new Error("reset");
      return call();
    });
    await fill(await stream.connect());
    await until(() => expect(lost).toBeGreaterThan(0));
    await stream.connect();
    expect(await stream.column("connections")).toEqual([1, 1]);
  });

  it("adds no broker while another has room", async () => {
    const { stream } = await withFullBroker({ brokers: { min: 2 } });
    await stream.connectMany(3, { affinity: "a" });
    expect((await stream.column("connections")).sort()).toEqual([1, 3]);
  });

  it("leaves sockets to a broker that is only over its budget", async () => {
    const scaling = { sockets: 1 };
    const { stream } = await withFullBroker({ scaling, brokers: { min: 2, max: 2 } });
    await stream.connectMany(3, { affinity: "a" });
    expect((await stream.column("connections")).sort()).toEqual([1, 3]);
  });

  it("still takes sockets at brokers.max", async () => {
    const { stream, accepted } = await withFullBroker({ brokers: { max: 1 } });
    const second = await stream.connect();
    expect(await subscribe(second, 0, indexed(accepted))).toMatchObject({ code: "capacity" });
    expect(await stream.column("connections")).toEqual([2]);
  });

  it("takes sockets again once its subscriptions have shrunk", async () => {
    const { stream, client } = await withFullBroker();
    await until(async () => expect(await fullOnes(stream)).toEqual(["b1"]));
    await client.ask(range(0, 2).map((n) => ({ type: "unsubscribe", id: `${n}` })));
    await until(async () => expect(await fullOnes(stream)).toEqual([]));
    const { epoch } = await stream.object.overlay();
    await ringUntil(stream, async () =>
      expect(await env.OVERLAYS.get(`overlay:${stream.name}`, "json")).toMatchObject({ epoch }),
    );
    await stream.connectMany(2);
    expect(await stream.column("connections")).toEqual([2, 1]);
  });

  it("is no reason to grow if the limit was its socket's", async () => {
    withLimits({ subscriptionsPerSocket: 2 });
    const stream = await TestStream.create();
    expect(await fill(await stream.connect())).toBe(2);
    await stream.connect();
    expect(await stream.column("connections")).toEqual([2]);
  });
});

describe("in a full isolate, a token that is refused on every socket", () => {
  it("adds only three brokers, which leave again with no request at all", async () => {
    withLimits({ subscriptionBytesPerIsolate: 1 });
    const stream = await TestStream.create();
    for (const _ of range(1, 12)) {
      const client = await reader(stream, true);
      expect(await fill(client)).toBe(0);
      client.socket.close();
    }
    expect(await fullOnes(stream)).toEqual(["b1", "b2", "b3", "b4"]);
    expect(await brokersOf(stream)).toHaveLength(4);
    await ringUntil(stream, async () => {
      skipTime(20_000);
      expect(await brokersOf(stream)).toEqual([{ id: "b1", state: "active" }]);
    });
  });
});

describe("scanned filters", () => {
  it("count as load across a sleep, so that a broker which they need is not drained", async () => {
    withLimits({ scannedPerBroker: 5 });
    const stream = await TestStream.create();
    const client = await stream.connect();
    await fill(client, scanned);
    await (await stream.connect()).subscribe("refused", scanned(5));
    await evictDurableObject(stream.broker());
    expect(await stream.column("load")).toEqual([1, 0.2]);
    skipTime(120_000);
    await stream.configure({ brokers: { min: 1 } });
    expect(await stream.column("state")).toEqual(["active", "active"]);

    client.socket.close();
    await ringUntil(stream, async () => {
      skipTime(20_000);
      expect(await stream.column("id")).toEqual(["b2"]);
    });
  });
});
