import { evictDurableObject, runDurableObjectAlarm } from "cloudflare:test";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { Broker } from "../../durable-objects/broker/broker.ts";
import { inStorage, intercept, ringUntil, skipTime } from "../support/objects.ts";
import { Client, problem, range, TestStream, until } from "../support/service.ts";
import { bearer, now, token } from "../support/tokens.ts";

const HOUR_MS = 3_600_000;

async function listener(stream, filter) {
  const client = await stream.connect({ notices: true });
  const [hello] = await client.replies();
  if (filter) await client.subscribe("a", filter);
  return Object.assign(client, { hello });
}

const checkpointsOf = ({ messages }) =>
  messages.filter(({ type }) => type === "checkpoint").map(({ cursor }) => cursor);

it("a socket that did not ask gets no notice", async () => {
  const stream = await TestStream.create({ retention: { bytes: 1 } });
  const [plain, asking] = [await stream.connect(), await listener(stream, "n = 1")];
  await plain.subscribe("a");
  await stream.publish({ padding: "x".repeat(100_000) });
  await ringUntil(stream, () => expect(checkpointsOf(asking)).toEqual([1]));
  await plain.sync();
  expect(plain.messages.map(({ type }) => type)).toEqual(["subscribed", "event", "progress"]);
  expect((await problem(stream.upgrade({ notices: "yes" }))).detail).toContain("true or false");
});

describe("hello", () => {
  it("comes first, with the service's time", async () => {
    const before = Date.now();
    const client = await new TestStream().connect({ notices: true, filter: "n = 1" });
    const [hello, subscribed] = await client.replies(2);
    expect([hello.type, subscribed.type]).toEqual(["hello", "subscribed"]);
    expect(hello.time).toBeGreaterThanOrEqual(before);
  });

  it("has the same incarnation for as long as the seqs go on, and no longer", async () => {
    const stream = new TestStream();
    const incarnation = async () => (await listener(stream)).hello.incarnation;
    const first = await incarnation();
    await evictDurableObject(stream.object);
    await stream.delete();
    expect(await incarnation()).toBe(first);

    await stream.delete();
    await inStorage(stream.object, (storage) => storage.deleteAll());
    await evictDurableObject(stream.object);
    await evictDurableObject(stream.broker());
    expect(await incarnation()).not.toBe(first);
  });
});

describe("a checkpoint", () => {
  it("comes when half of the retention has passed, from a broker that routing skips", async () => {
    const stream = new TestStream();
    const client = await listener(stream, "n = 1");
    await stream.refreshTable();
    await stream.publish([{ n: 0 }, { n: 0 }]);
    await runDurableObjectAlarm(stream.object);
    const [{ time }] = (await stream.history()).events;
    expect(await inStorage(stream.object, (one) => one.getAlarm())).toBe(time + 12 * HOUR_MS);
    expect([checkpointsOf(client), await stream.column("calls")]).toEqual([[], [0]]);

    await Promise.all([stream.object, stream.broker()].map((one) => evictDurableObject(one)));
    skipTime(12 * HOUR_MS);
    await runDurableObjectAlarm(stream.object);
    await until(() => expect(checkpointsOf(client)).toEqual([2]));
    // With no new event, nothing but retention wakes the stream again.
    expect(await inStorage(stream.object, (one) => one.getAlarm())).toBe(time + 24.24 * HOUR_MS);
  });

  it("costs an idle socket two calls in a day and no alarm, on a stream with an event an hour", async () => {
    const stream = new TestStream();
    const client = await listener(stream, "n = 1");
    await stream.refreshTable();
    await runDurableObjectAlarm(stream.object);
    const visits = intercept(Broker, `${stream.name}/b1`, "visit", (call) => call());
    const start = Date.now();
    const clock = vi.spyOn(Date, "now");
    onTestFinished(() => clock.mockRestore());
    for (let hour = 0; hour < 24; hour++) {
      clock.mockReturnValue(start + hour * HOUR_MS);
      await stream.publish({ n: 0 });
      await runDurableObjectAlarm(stream.object);
      const alarm = await inStorage(stream.object, (storage) => storage.getAlarm());
      expect(alarm).toBeGreaterThan(Date.now() + HOUR_MS);
    }
    await until(() => expect(checkpointsOf(client)).toEqual([11, 22]));
    expect(visits).toHaveBeenCalledTimes(2);
  });

  it("comes behind the events that the broker had missed", async () => {
    const stream = await TestStream.create({ retention: { bytes: 100 } });
    const client = await listener(stream, "n = 1");
    await stream.appendOnly([{ n: 1 }, { n: 0 }]);
    await ringUntil(stream, () => expect(checkpointsOf(client)).toEqual([2]));
    expect(client.messages.slice(2).map(({ type }) => type)).toEqual(["event", "checkpoint"]);
  });

  it("waits for a socket that is behind, and then follows its events", async () => {
    const stream = new TestStream();
    const prompt = await listener(stream, "n = 1");
    const { webSocket } = await stream.upgrade({ notices: true, filter: "n = 1" });
    const slow = new Client(webSocket, { paused: true });
    await until(async () => expect(await stream.column("subscriptions")).toEqual([2]));
    const bulky = range(1, 20).map(() => ({ n: 1, padding: "x".repeat(100_000) }));
    await stream.publish([...bulky, { n: 0 }]);
    await until(() => expect(prompt.seqs).toHaveLength(20));
    await stream.configure({ retention: { bytes: 4_000_000 } });
    await ringUntil(stream, () => expect(checkpointsOf(prompt)).toEqual([21]));

    slow.socket.accept();
    await until(() => expect(slow.messages.at(-1)).toEqual({ type: "checkpoint", cursor: 21 }));
    expect(slow.seqs).toEqual(range(1, 20));
  });
});

it("incoming announces a large frame, and no small one", async () => {
  const stream = new TestStream();
  const client = await listener(stream, "n > 0");
  await stream.publish({ n: 1 });
  await until(() => expect(client.seqs).toEqual([1]));
  await stream.publish({ n: 2, padding: "é".repeat(20_000) });
  await until(() => expect(client.seqs).toEqual([1, 2]));
  const [announcement, frame] = client.frames.slice(3);
  expect(JSON.parse(announcement)).toMatchObject([{ type: "incoming" }]);
  expect(JSON.parse(announcement)[0].bytes).toBeGreaterThan(new Blob([frame]).size - 1);
});

it("a broker is not woken for a token that was renewed", async () => {
  const stream = new TestStream();
  const grants = [{ stream: stream.name, subscribe: true }];
  const client = await stream.connect({}, bearer(await token(grants, { exp: now() + 600 })));
  await client.subscribe("a", "n > 0");
  const renewed = await token(grants, { exp: now() + 3600 });
  const { expiresAt } = await client.ask({ type: "auth", token: renewed });
  const alarm = await inStorage(stream.broker(), (storage) => storage.getAlarm());
  expect(alarm).toBeCloseTo(expiresAt, -1);
});
