/** Proxies, slow links, wrong clocks, and a service that has lost its storage. */
import { createHash } from "node:crypto";
import { beforeAll, describe, expect, it, onTestFinished, vi } from "vitest";
import { AccessError } from "../../../clients/sdk/index.ts";
import { Service } from "../../../harness/service.ts";
import { startLink, withoutNotices } from "./support/link.ts";
import { numbered, range, seqs, statusLog, take, until, useService } from "./support/scene.ts";
import { holdHeartbeats, tapSockets } from "./support/wire.ts";

const HOUR = 3_600_000;

const scene = useService();

/** Text that does not compress, and is the same in every run. */
const noise = (length) => createHash("shake256", { outputLength: 0.75 * length }).digest("base64");

async function linkedScene(options = {}) {
  const given = scene();
  const link = await startLink(given.service.origin);
  return { ...given, link, linked: given.open({ url: link.url, ...options }) };
}

describe("another incarnation of the stream", () => {
  const NOTICED = { code: "invalid_cursor", message: expect.stringContaining("incarnation") };
  let emptied: Service;
  beforeAll(async () => {
    emptied = await Service.start({ variables: { SLUICE_SECRET: scene.secret() } });
    return () => emptied.stop();
  });

  async function loseStorage({ link, open }, events) {
    await open({ url: emptied.origin }).publish(events);
    link.origin = emptied.origin;
    link.cut();
  }

  it.each([2, 5])("ends a subscription and an aggregate, when it has %i events", async (count) => {
    const given = await linkedScene();
    await given.stream.publish(numbered(1, 3));
    const aggregate = { window: { count: 1 }, values: { sum: "SUM(n)" } };
    const loops = [{}, { aggregate }].map((more) => given.linked.subscribe({ after: 0, ...more }));
    for (const loop of loops) await take(loop, 3);
    await loseStorage(given, numbered(1, count));
    for (const loop of loops) await expect(loop.next()).rejects.toMatchObject(NOTICED);
  });

  it("ends a history loop between two pages", async () => {
    const given = await linkedScene();
    await given.stream.publish(numbered(1, 5001));
    const history = given.linked.history();
    await take(history, 5000);
    await loseStorage(given, numbered(1, 5002));
    await expect(history.next()).rejects.toMatchObject(NOTICED);
  });

  it("is noticed with a cursor that was stored beside its incarnation", async () => {
    const given = await linkedScene();
    const { stream, linked } = given;
    await stream.publish(numbered(1, 3));
    const [live, past] = [stream.subscribe({ after: 0 }), stream.history()];
    await Promise.all([take(live, 1), take(past, 1)]);
    expect(past.incarnation).toBe(live.incarnation);
    const saved = { after: 1, incarnation: live.incarnation };
    for (const loop of [stream.subscribe(saved), stream.history(saved)]) {
      expect(seqs(await take(loop, 2))).toEqual([2, 3]);
    }
    await loseStorage(given, numbered(1, 5));
    await expect(linked.subscribe(saved).next()).rejects.toMatchObject(NOTICED);
    await expect(linked.history(saved).next()).rejects.toMatchObject(NOTICED);
  });

  it("is nothing to a direct stream's subscription", async () => {
    const given = await linkedScene();
    const { name, service, admin, linked, open } = given;
    await admin.configure({ delivery: "direct" });
    await fetch(`${emptied.origin}/v1/streams/${name}`, {
      method: "PUT",
      headers: { Authorization: `Bearer ${service.secret}` },
      body: '{"delivery":"direct"}',
    });
    const { onStatus, seen } = statusLog();
    const subscription = linked.subscribe({ onStatus });
    await subscription.ready;
    await loseStorage(given, { n: 1 });
    await seen("subscribed", 2);
    await open({ url: emptied.origin }).publish({ n: 2 });
    expect(await take(subscription, 1)).toMatchObject([{ event: { n: 2 } }]);
  });
});

describe("a handshake", () => {
  it("says that HTTP works and the upgrade does not, behind a proxy that drops it", async () => {
    const { link, linked } = await linkedScene();
    link.rewrites = (text) => text.replace(/^upgrade: .*\r\n/im, "");
    const { onStatus, seen, of } = statusLog();
    const subscription = linked.subscribe({ onStatus });
    await seen("reconnecting");
    expect(of("reconnecting")[0].error.message).toMatch(/HTTP works.*upgrade does not/);
    link.rewrites = (text) => text;
    link.cut();
    await subscription.ready;
  });

  it("goes without notices at a service that refuses them", async () => {
    const detail = '"notices" is no parameter here';
    const { link, linked, stream } = await linkedScene({
      fetch: async () => Response.json({ code: "invalid_request", detail }, { status: 400 }),
    });
    link.rewrites = (text) => text.replace("&notices=", "&unknown=");
    await stream.publish({});
    const { onStatus, of } = statusLog();
    const subscription = linked.subscribe({ after: 0, onStatus });
    expect(seqs(await take(subscription, 1))).toEqual([1]);
    expect([subscription.incarnation, of("reconnecting")]).toEqual([undefined, []]);
  });
});

describe.each([
  ["publish", (stream) => stream.publish({})],
  ["history", (stream) => stream.history().next()],
  ["subscribe", (stream) => stream.subscribe().ready],
])("a token function, in %s,", (_, use) => {
  it("is asked once more after a 401, and no more than that", async () => {
    const { open, sign } = scene();
    const [stale, fresh] = [await sign(undefined, -60), await sign()];
    const mending = vi.fn(() => fresh).mockReturnValueOnce(stale);
    await use(open({ token: mending }));
    const stuck = vi.fn(() => stale);
    await expect(use(open({ token: stuck }))).rejects.toBeInstanceOf(AccessError);
    expect([mending.mock.calls.length, stuck.mock.calls.length]).toEqual([2, 2]);
  });
});

describe("a slow link", () => {
  // Sockets and responses are compressed, so repeated text would cross in no time.
  const large = { text: noise(240_000) };

  it("has the time for a frame that was announced, and a dead socket is still found", async () => {
    const beat = holdHeartbeats();
    const wire = tapSockets();
    const { link, linked, stream } = await linkedScene();
    const { onStatus, of, seen } = statusLog();
    const subscription = linked.subscribe({ onStatus });
    await subscription.ready;
    link.bytesPerMs = 200;
    const announced = Promise.withResolvers();
    wire.rewrites = (message) => {
      if (message.type === "incoming") announced.resolve();
      return message;
    };
    const published = stream.publish(large);
    await announced.promise;
    for (const _ of range(1, 10)) beat();
    await published;
    expect(await take(subscription, 1)).toMatchObject([{ event: large }]);
    expect(of("reconnecting")).toEqual([]);
    beat();
    beat();
    await seen("reconnecting");
  });

  it("delivers a large frame that was not announced, since the timeout grows", async () => {
    const { link, linked, stream } = await linkedScene({ heartbeatMs: 100 });
    Object.assign(link, { bytesPerMs: 400, rewrites: withoutNotices });
    await stream.publish(large);
    expect(await take(linked.subscribe({ after: 0 }), 1)).toMatchObject([{ event: large }]);
  });

  it("carries a publish and a page that each take longer than timeoutMs", async () => {
    const { link, linked, stream } = await linkedScene({ timeoutMs: 1500 });
    await stream.publish({});
    link.bytesPerMs = 100;
    expect(await linked.publish(large)).toEqual({ count: 1, first: 2, last: 2 });
    expect(await Array.fromAsync(linked.history({ after: 1 }))).toMatchObject([{ event: large }]);
  });
});

describe("a wrong clock", () => {
  /** Returns how to set this machine's clock off by some ms. */
  function useWrongClock() {
    const now = Date.now;
    const spy = vi.spyOn(Date, "now");
    onTestFinished(() => spy.mockRestore());
    return (ms) => void spy.mockImplementation(() => now() + ms);
  }

  it.each([
    { offMs: -HOUR, hasNotices: true },
    { offMs: HOUR, hasNotices: true },
    { offMs: -HOUR, hasNotices: false },
    { offMs: HOUR, hasNotices: false },
  ])("does not keep a token from being renewed: %o", async ({ offMs, hasNotices }) => {
    const wire = tapSockets();
    const { link, open, sign } = await linkedScene();
    if (!hasNotices) link.rewrites = withoutNotices;
    // With no `hello`, only `iat` tells how long a token lives.
    const claims = hasNotices ? {} : { iat: Date.now() / 1000 + 2 };
    const tokens = [await sign(undefined, 3, claims), await sign()];
    useWrongClock()(offMs);
    const { onStatus, of } = statusLog();
    open({ url: link.url, token: () => tokens.shift() }).subscribe({ onStatus });
    const isRenewed = () => wire.received.some(({ type }) => type === "authenticated");
    await until(() => isRenewed() || of("reconnecting").length > 0);
    expect(of("reconnecting")).toEqual([]);
  });

  it("does not end a ttl when it jumps", async () => {
    const wire = tapSockets();
    const { stream } = scene();
    const subscription = stream.subscribe({ ttl: "30m" });
    await subscription.ready;
    useWrongClock()(HOUR);
    wire.cut();
    await stream.publish({});
    expect(seqs(await take(subscription, 1))).toEqual([1]);
  });

  it("does not make a since that is still to come look past", async () => {
    const wire = tapSockets();
    const since = Date.now() + HOUR / 2;
    useWrongClock()(HOUR);
    const { onStatus, seen } = statusLog();
    await scene().stream.subscribe({ since, onStatus }).ready;
    wire.cut();
    await seen("subscribed", 2);
    expect(wire.sent("subscribe").map((message) => message.since)).toEqual([since, since]);
  });

  it("counts the time that the machine slept against a ttl", async () => {
    const wire = tapSockets();
    const { onStatus, seen } = statusLog();
    await scene().stream.subscribe({ ttl: "30m", onStatus }).ready;
    wire.rewrites = (one) => (one.type === "hello" ? { ...one, time: one.time + HOUR } : one);
    wire.cut();
    await seen("ended");
  });
});

describe("an idle subscription", () => {
  it("sends a sync only every 12 hours", async () => {
    const beat = holdHeartbeats();
    const wire = tapSockets();
    await scene().open({ heartbeatMs: 600_000 }).subscribe().ready;
    for (const beats of range(1, 6 * 24 + 1)) {
      beat();
      await until(() => wire.pongs === beats);
      if (beats % 72 === 0) await until(() => wire.received.at(-1).type === "progress");
    }
    expect(wire.sent("sync")).toHaveLength(2);
  });

  it("sends no sync within 12 hours of a checkpoint", async () => {
    const beat = holdHeartbeats();
    const wire = tapSockets();
    const { stream, open, admin } = scene();
    await admin.configure({ retention: { bytes: 1024 * 1024 } });
    await open({ heartbeatMs: 600_000 }).subscribe({ filter: "n < 0" }).ready;
    const idleFor11Hours = async () => {
      for (const pongs of range(wire.pongs + 1, wire.pongs + 66)) {
        beat();
        await until(() => wire.pongs === pongs);
      }
    };
    await idleFor11Hours();
    await until(async () => {
      await stream.publish({ text: noise(100_000) });
      return wire.received.some(({ type }) => type === "checkpoint");
    });
    await idleFor11Hours();
    expect(wire.sent("sync")).toEqual([]);
  });

  it("resumes from the last checkpoint", async () => {
    const wire = tapSockets();
    const { stream, admin } = scene();
    await admin.configure({ retention: { bytes: 1024 * 1024 } });
    const { onStatus, seen } = statusLog();
    await stream.subscribe({ filter: "n < 0", onStatus }).ready;
    const checkpoint = () =>
      wire.received.findLast(({ type, cursor }) => type === "checkpoint" && cursor);
    await until(async () => {
      await stream.publish({ text: noise(100_000) });
      return checkpoint();
    });
    wire.sockets[0].isDeaf = true;
    const { cursor } = checkpoint();
    wire.cut();
    await seen("subscribed", 2);
    expect(wire.sent("subscribe").at(-1).after).toBe(cursor);
  });
});

it("backs off while a replay keeps being refused", async () => {
  const wire = tapSockets();
  const { stream } = scene();
  await stream.publish({ n: 1 });
  const { onStatus, seen, of } = statusLog();
  const subscription = stream.subscribe({ filter: "n = 0", onStatus });
  await subscription.ready;
  wire.cutOnceAt(({ replayed }) => replayed);
  await subscription.update({ filter: "n = 1", replay: true });
  const refusal = { type: "error", code: "unavailable", message: "Try again" };
  wire.rewrites = (message) => (message.type === "updated" ? refusal : message);
  await seen("reconnecting", 4);
  expect(of("reconnecting")[3].delayMs).toBeGreaterThanOrEqual(400);
});
