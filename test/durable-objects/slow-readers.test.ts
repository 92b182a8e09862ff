import { describe, expect, it, onTestFinished, vi } from "vitest";
import { Stream } from "../../durable-objects/stream/stream.ts";
import { sleep } from "../../shared/concurrency.ts";
import { intercept, skipTime, subscribed, trimAll, withLimits } from "../support/objects.ts";
import { Client, range, TestStream, until } from "../support/service.ts";

const KiB = 1024;
const bulky = (count) => range(1, count).map(() => ({ pad: "é".repeat(10 * KiB) }));

async function paused(stream, query = { filter: "TRUE" }) {
  return new Client((await stream.upgrade(query)).webSocket, { paused: true });
}

const unread = async (stream) => (await stream.broker().report()).unreadBytes;

describe("a reader that pauses", () => {
  it("takes up a bounded buffer, holds nobody up, and then gets everything", async () => {
    const { stream, client: healthy } = await subscribed();
    const slow = await paused(stream);
    for (const _ of range(1, 5)) await stream.publish(bulky(50));
    await healthy.sync();
    expect(healthy.seqs).toEqual(range(1, 250));
    expect(await unread(stream)).toSatisfy((bytes) => bytes > 200 * KiB && bytes <= 1024 * KiB);

    slow.socket.accept();
    await slow.replies();
    expect(await slow.sync()).toBe(250);
    expect(slow.seqs).toEqual(range(1, 250));
    expect(slow.messages.filter(({ type }) => type === "live")).toEqual([]);
  });

  it("is closed with 4001 once it has long read nothing", async () => {
    const { stream, client: healthy } = await subscribed();
    const slow = await paused(stream);
    await stream.publish(bulky(100));
    await healthy.sync();
    skipTime(20_000);
    await stream.publish({});
    await healthy.sync();
    expect(await stream.column("connections")).toEqual([2]);
    await until(async () => {
      skipTime(5000);
      expect(await stream.column("subscriptions")).toEqual([1]);
    });
    slow.socket.accept();
    await until(() => expect(slow.closed).toBe(4001));
    expect(slow.seqs).toEqual(range(1, slow.seqs.length));
    expect(healthy.closed).toBeUndefined();
  });

  it("is told of a gap if retention passes it", async () => {
    const stream = new TestStream();
    const slow = await paused(stream);
    await stream.publish(bulky(150));
    await trimAll(stream);
    await stream.publish({});
    slow.socket.accept();
    const [, gap] = await slow.replies(2);
    await slow.sync();
    expect(gap).toMatchObject({ type: "gap", to: 150 });
    expect(slow.seqs).toEqual([...range(1, gap.from - 1), 151]);
  });

  it("paces its replay too", async () => {
    const stream = new TestStream();
    await stream.publish(bulky(150));
    const slow = await paused(stream, { after: 0 });
    await until(async () => expect(await unread(stream)).toBeGreaterThan(200 * KiB));
    expect(await unread(stream)).toBeLessThanOrEqual(1024 * KiB);
    slow.socket.accept();
    await slow.replies(2);
    expect(slow.seqs).toEqual(range(1, 150));
  });
});

describe("a broker", () => {
  it("keeps many paused readers inside one budget, and serves the healthy one", async () => {
    withLimits({ unreadBytesPerBroker: 4096 * KiB });
    const { stream, client: healthy } = await subscribed();
    const slow = [];
    for (const _ of range(1, 30)) slow.push(await paused(stream));
    await stream.publish(bulky(100));
    await healthy.sync();
    expect(healthy.seqs).toEqual(range(1, 100));
    expect(await unread(stream)).toSatisfy((bytes) => bytes > 500 * KiB && bytes <= 4096 * KiB);
    for (const { socket } of slow) socket.accept();
    for (const client of slow) await until(() => expect(client.seqs.length).toBe(100));
  });

  it("takes a healthy reader through a burst, with all its subscriptions in one order", async () => {
    const stream = new TestStream();
    const client = await stream.connect();
    const ids = range(1, 40).map((i) => `${i}`.padEnd(200, "-"));
    await client.ask(
      ids.map((id, i) => ({
        type: "subscribe",
        id,
        filter: `n % 40 >= ${i}`,
        select: i % 2 ? ["n"] : undefined,
      })),
    );
    await stream.publish(range(1, 5000).map((n) => ({ n })));
    await client.sync();
    expect(client.closed).toBeUndefined();
    expect(client.seqs).toEqual(client.seqs.toSorted((a, b) => a - b));
    for (const i of [0, 1, 39]) {
      expect(client.seqsOf(ids[i])).toEqual(range(1, 5000).filter((n) => n % 40 >= i));
    }
  });

  it("closes a socket that sends commands and never reads the replies", async () => {
    withLimits({ unreadReplyBytesPerSocket: 128 * KiB });
    // A client here can only send once it also reads.
    const unreadBytes = vi
      .spyOn(WebSocket.prototype, "bufferedAmount", "get")
      .mockReturnValue(200 * KiB);
    onTestFinished(() => unreadBytes.mockRestore());
    const stream = new TestStream();
    const client = await stream.connect();
    await client.ask(range(1, 2000));
    client.socket.send("1");
    await until(() => expect(client.closed).toBe(4001));
  });

  it("still counts what closed sockets have not read, and restarts if that is all its room", async () => {
    withLimits({ unreadBytesPerBroker: 2048 * KiB });
    const stream = new TestStream();
    const stall = async (count) => {
      for (const _ of range(1, count)) await paused(stream);
      await stream.publish(range(1, 60).map(() => ({ pad: "x".repeat(5 * KiB) })));
      await until(async () => {
        skipTime(10_000);
        expect(await stream.column("connections")).toEqual([0]);
      });
      return unread(stream);
    };
    expect(await stall(4)).toBeGreaterThan(400 * KiB);
    expect(await stall(130)).toBe(0);
    const client = await stream.connect({ after: 0 });
    await until(() => expect(client.seqs).toEqual(range(1, 120)));
  });

  it("closes a socket that piles up commands behind a sync", async () => {
    const { stream, client } = await subscribed();
    intercept(Stream, stream.name, "register", async (call) => {
      while (!client.closed) await sleep(5);
      return call();
    });
    client.socket.send('{"type": "sync"}');
    for (const _ of range(1, 20))
      client.socket.send(
        JSON.stringify({ type: "subscribe", id: "b", filter: " ".repeat(500 * KiB) }),
      );
    await until(() => expect(client.closed).toBe(4101));
  });

  it("reclaims a socket that used to send ping and has long been silent", async () => {
    const { stream, client } = await subscribed();
    client.socket.send("ping");
    await until(() => expect(client.frames).toContain("pong"));
    skipTime(14 * 60_000);
    await stream.publish({});
    await until(() => expect(client.seqs).toEqual([1]));
    skipTime(2 * 60_000);
    await stream.publish({});
    await until(() => expect(client.closed).toBe(4003));
  });

  it("reclaims a socket whose promised heartbeat has stopped, and no other", async () => {
    const stream = new TestStream();
    const dead = await stream.connect({ filter: "TRUE", heartbeat: "1s" });
    const others = [
      await stream.connect({ filter: "TRUE" }),
      await stream.connect({ filter: "TRUE", heartbeat: "1m" }),
    ];
    skipTime(30_000);
    await stream.publish({});
    await until(() => expect(dead.closed).toBe(4003));
    for (const client of others) await until(() => expect(client.seqs).toEqual([1]));
    expect(await stream.column("subscriptions")).toEqual([2]);
  });
});
