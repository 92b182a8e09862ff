import { describe, expect, it } from "vitest";
import { AccessError, filter, InvalidFilterError } from "../../../clients/sdk/index.ts";
import { startLink, withoutNotices } from "./support/link.ts";
import {
  gated,
  numbered,
  range,
  seqs,
  statusLog,
  take,
  until,
  useService,
} from "./support/scene.ts";
import { holdHeartbeats, tapSockets } from "./support/wire.ts";

const scene = useService();

const remove = ({ origin, secret }, name) =>
  fetch(`${origin}/v1/streams/${name}`, {
    method: "DELETE",
    headers: { Authorization: `Bearer ${secret}` },
  });

describe("a subscription", () => {
  it("shares a socket with the stream's others, which closes after the last", async () => {
    const wire = tapSockets();
    const { stream } = scene();
    const low = stream.subscribe({ filter: filter`n < ${3} AND ${filter`n = ${2} OR n = ${4}`}` });
    const high = stream.subscribe({ filter: { n: [2, 3] }, select: ["n"] });
    expect(await low.ready).toEqual({ cursor: 0, warnings: [] });
    await high.ready;
    await stream.publish(numbered(1, 4, { more: true }));
    for await (const delivery of low) {
      expect(delivery).toEqual({ seq: 2, time: expect.any(Number), event: { n: 2, more: true } });
      break;
    }
    expect((await take(high, 2)).map(({ event }) => event)).toEqual(numbered(2, 3));
    await until(() => wire.received.some(({ type }) => type === "unsubscribed"));
    high.close();
    await until(() => wire.sockets[0].readyState === WebSocket.CLOSED);
    expect(wire.sockets).toHaveLength(1);
  });

  it("fails alone on a bad filter or option, and names the place", async () => {
    const { stream } = scene();
    const [bad, good] = ["n >> 1", "n > 1"].map((text) => stream.subscribe({ filter: text }));
    await expect(bad.ready).rejects.toBeInstanceOf(InvalidFilterError);
    await expect(bad.next()).rejects.toMatchObject({ code: "invalid_filter", position: 3 });
    await expect(stream.subscribe({ filtre: "n > 1" }).next()).rejects.toThrow("filtre");
    await expect(stream.subscribe({ ttl: "soon" }).next()).rejects.toThrow("ttl");
    await expect(stream.subscribe({ ttl: "-5s" }).next()).rejects.toThrow("ttl");
    await expect(stream.subscribe({ after: 0, since: "1h" }).next()).rejects.toThrow("not both");
    const huge = stream.subscribe({ params: { text: "x".repeat(600_000) } });
    await expect(huge.next()).rejects.toMatchObject({ code: "too_large" });
    await stream.publish({ n: 2 });
    expect(seqs(await take(good, 1))).toEqual([1]);
  });

  it("ends a waiting loop quietly on close, and with the reason on abort", async () => {
    const { stream } = scene();
    const controller = new AbortController();
    const [closed, aborted] = [stream.subscribe(), stream.subscribe({ signal: controller.signal })];
    const loops = Promise.allSettled([closed.next(), aborted.next()]);
    closed.close();
    controller.abort("enough");
    expect(await loops).toMatchObject([{ value: { done: true } }, { reason: "enough" }]);
    await expect(closed.ready).rejects.toMatchObject({ code: "closed" });
    await expect(stream.subscribe({ signal: controller.signal }).next()).rejects.toBe("enough");
  });

  it("gives what had arrived and then an error when the stream is deleted", async () => {
    const { service, name, stream } = scene();
    await stream.publish({});
    const { onStatus, seen } = statusLog();
    const [reader, witness] = [stream.subscribe({ after: 0, onStatus }), stream.subscribe()];
    await Promise.all([seen("live"), witness.ready]);
    await remove(service, name);
    await expect(witness.next()).rejects.toMatchObject({ code: "stream_deleted" });
    expect(seqs(await take(reader, 1))).toEqual([1]);
    await expect(reader.next()).rejects.toMatchObject({ code: "stream_deleted" });
  });

  it("reports a gap, as history does, and ends if onStatus throws", async () => {
    const { service, name, stream } = scene();
    await stream.publish(numbered(1, 3));
    await remove(service, name);
    await stream.publish({ n: 4 });
    const { onStatus, of } = statusLog();
    expect(seqs(await take(stream.subscribe({ after: 1, onStatus }), 1))).toEqual([4]);
    await Array.fromAsync(
      stream.history({ after: 1, onGap: (gap) => onStatus({ type: "gap", ...gap }) }),
    );
    expect(of("gap")).toEqual(Array(2).fill({ type: "gap", from: 2, to: 3 }));
    const strict = ({ type }) => expect(type).not.toBe("gap");
    await expect(stream.subscribe({ after: 1, onStatus: strict }).next()).rejects.toThrow("gap");
  });
});

describe("resuming", () => {
  it("replaces a socket that has fallen silent", async () => {
    const beat = holdHeartbeats();
    const wire = tapSockets();
    const { open, stream } = scene();
    const { onStatus, of } = statusLog();
    const subscription = open({ heartbeatMs: 600_000 }).subscribe({ onStatus });
    await subscription.ready;
    wire.sockets.at(-1).isDeaf = true;
    await stream.publish(numbered(1, 2));
    beat();
    beat();
    expect(seqs(await take(subscription, 2))).toEqual([1, 2]);
    expect(of("reconnecting")[0].error.message).toBe("The socket fell silent");
    expect(wire.sockets[0].url).toContain("heartbeat=600000ms");
  });

  it("with no notices, moves the cursor of a filter that never matches, but not an aggregate's", async () => {
    const beat = holdHeartbeats();
    const wire = tapSockets();
    const { open, service } = scene();
    const link = Object.assign(await startLink(service.origin), { rewrites: withoutNotices });
    const stream = open({ url: link.url, heartbeatMs: 600_000 });
    const aggregate = { window: { count: 4 }, values: { sum: "SUM(n)" } };
    const [rare, sums] = [stream.subscribe({ filter: "n < 0" }), stream.subscribe({ aggregate })];
    await Promise.all([rare.ready, sums.ready]);
    await stream.publish(numbered(1, 3));
    for (const beats of range(1, 15)) {
      beat();
      await until(() => wire.pongs === beats);
    }
    await until(() =>
      wire.received.some(({ type, cursor }) => type === "progress" && cursor === 3),
    );
    wire.frames.length = 0;
    wire.cut();
    await stream.publish({ n: 4 });
    expect(await take(sums, 1)).toMatchObject([{ values: { sum: 10 } }]);
    expect(wire.sent("subscribe").slice(0, 2)).toMatchObject([{ after: 3 }, { after: 0 }]);
  });

  it("drops an event that comes again", async () => {
    const wire = tapSockets();
    wire.rewrites = (message) => (message.seq === 3 ? { ...message, seq: 2 } : message);
    const { stream } = scene();
    await stream.publish(numbered(1, 4));
    expect(seqs(await take(stream.subscribe({ after: 0 }), 3))).toEqual([1, 2, 4]);
  });

  it("subscribes again after a refusal that will pass", async () => {
    const wire = tapSockets();
    wire.rewrites = (message) =>
      message.type === "subscribed" && message.id === "1"
        ? { type: "error", id: "1", code: "unavailable", message: "Try again" }
        : message;
    const { stream } = scene();
    await stream.publish(numbered(1, 2));
    expect(seqs(await take(stream.subscribe({ after: 0 }), 2))).toEqual([1, 2]);
    expect(wire.sent("subscribe")).toHaveLength(2);
  });

  it("keeps relative times where they were", async () => {
    const wire = tapSockets();
    const { service, open, stream } = scene();
    const gate = gated(service.secret);
    const client = open({ token: gate.token });
    await stream.publish({ n: 1 });
    const start = Date.now();
    const { onStatus, of } = statusLog();
    const ending = client.subscribe({ since: "1h", until: "+1s", onStatus });
    const lasting = client.subscribe({ ttl: "1h" });
    const later = client.subscribe({ since: "+1h" });
    await Promise.all([ending.ready, lasting.ready, later.ready]);
    gate.shut();
    wire.cut();
    await until(() => Date.now() > start + 3000);
    await stream.publish({ n: 2 });
    gate.open();

    expect(seqs(await Array.fromAsync(ending))).toEqual([1]);
    expect(of("ended")).toEqual([{ type: "ended", reason: "until" }]);
    expect(seqs(await take(lasting, 1))).toEqual([2]);
    const [{ until: end }, { since, after }] = wire.sent("subscribe").slice(-2);
    expect(Number.parseFloat(end)).toBeLessThanOrEqual(3597);
    expect(Number.parseFloat(since)).toBeLessThanOrEqual(3597);
    expect(after).toBeUndefined();
  });

  it("gives a loop that is paused at its ttl all that came before it, and nothing later", async () => {
    const { stream } = scene();
    const { onStatus, seen, of } = statusLog();
    const subscription = stream.subscribe({ ttl: "3s", bufferBytes: 2000, onStatus });
    const endsAt = Date.now() + 3000;
    await subscription.ready;
    await stream.publish(numbered(1, 200));
    await seen("paused");
    await until(() => Date.now() > endsAt + 1000);
    await stream.publish({ n: 201 });
    expect(seqs(await Array.fromAsync(subscription))).toEqual(range(1, 200));
    expect(of("ended")).toEqual([{ type: "ended", reason: "ttl" }]);
  });

  it("outlasts a proxy's error page once it has been connected", async () => {
    const wire = tapSockets();
    const { open, service, stream } = scene();
    const tokens = [service.secret, "refused"];
    const token = () => tokens.shift() ?? service.secret;
    const fetch = async () => new Response("No such page", { status: 404 });
    const { onStatus, of } = statusLog();
    const subscription = open({ token, fetch }).subscribe({ onStatus });
    await subscription.ready;
    wire.cut();
    await stream.publish({});
    await until(() => of("subscribed").length === 2);
    expect(seqs(await take(subscription, 1))).toEqual([1]);
    expect(of("reconnecting").at(-1).error.code).toBe("unexpected_answer");
  });

  it("on a direct stream refuses a replay that was asked for offline, and goes on", async () => {
    const wire = tapSockets();
    const { stream, admin } = scene();
    await admin.configure({ delivery: "direct" });
    const { onStatus, seen } = statusLog();
    const subscription = stream.subscribe({ filter: "n = 1", onStatus });
    await subscription.ready;
    wire.cut();
    const update = subscription.update({ filter: "n = 2", replay: true });
    await expect(update).rejects.toMatchObject({ code: "not_logged" });
    await seen("subscribed", 2);
    await stream.publish([{ n: 2 }, { n: 1 }]);
    expect(await take(subscription, 1)).toMatchObject([{ event: { n: 1 } }]);
  });

  it("backs off while the service is away, and still ends at its ttl", async () => {
    const { onStatus, of } = statusLog();
    const token = () => Promise.reject(new Error("Offline"));
    const subscription = scene().open({ token }).subscribe({ ttl: "1s", onStatus });
    expect(await Array.fromAsync(subscription)).toEqual([]);
    expect(of("reconnecting")[0].error.message).toBe("The token function failed: Offline");
    for (const [i, { delayMs }] of of("reconnecting").entries()) {
      expect(delayMs).toBeGreaterThanOrEqual(100 * 2 ** i);
      expect(delayMs).toBeLessThanOrEqual(200 * 2 ** i);
    }
  });

  it("stops the flow for a loop that does not pull, and loses nothing", async () => {
    const wire = tapSockets();
    const { stream } = scene();
    const { onStatus, seen } = statusLog();
    const idle = stream.subscribe({ bufferBytes: 4000, onStatus });
    const busy = stream.subscribe({ filter: "n = 400" });
    await busy.ready;
    await stream.publish(numbered(1, 200));
    await seen("paused");
    await until(() => wire.received.some(({ type }) => type === "unsubscribed"));
    await stream.publish(numbered(201, 400));
    await take(busy, 1);
    expect(wire.received.filter(({ seq }) => seq > 200)).toHaveLength(1);
    expect(seqs(await take(idle, 400))).toEqual(range(1, 400));
  });

  it("on a direct stream goes on from the present, and drops the oldest for a slow loop", async () => {
    const wire = tapSockets();
    const { stream, admin } = scene();
    await admin.configure({ delivery: "direct" });
    const { onStatus, of, seen } = statusLog();
    const subscription = stream.subscribe({ bufferBytes: 1000, onStatus });
    await subscription.ready;
    wire.cut();
    await seen("subscribed", 2);
    await stream.publish(numbered(1, 100));
    await until(() => wire.received.some(({ event }) => event?.n === 100));
    const dropped = of("dropped").reduce((sum, { count }) => sum + count, 0);
    expect(dropped).toBeGreaterThan(80);
    expect(await take(subscription, 100 - dropped)).toEqual(
      numbered(dropped + 1, 100).map((event) => ({ time: expect.any(Number), event })),
    );
  });

  it("packs thousands of subscriptions into frames that the service takes", async () => {
    const wire = tapSockets();
    const { open, sign } = scene();
    const stream = open({ token: await sign() });
    const params = { unused: "é".repeat(2500) };
    const all = range(1, 2500).map((n) => stream.subscribe({ filter: `n = ${n}`, params }));
    await Promise.all(all.map(({ ready }) => ready));
    await stream.publish({ n: 2500 });
    expect(seqs(await take(all.at(-1), 1))).toEqual([1]);
    expect(wire.received.filter(({ type }) => type === "error")).toEqual([]);
    expect(wire.sockets).toHaveLength(1);
  });
});

describe("access", () => {
  it.each([
    ["no token", async () => undefined, "unauthorized"],
    ["a wrong key", async () => "not the key", "unauthorized"],
    ["a key that no header can hold", async () => "line\nbreak", "unauthorized"],
    ["an expired token", (sign) => sign(undefined, -5), "unauthorized"],
    ["another stream's token", (sign) => sign([{ stream: "x", subscribe: true }]), "forbidden"],
  ])("is refused by name with %s", async (_, make, code) => {
    const { open, sign } = scene();
    const stream = open({ token: await make(sign) });
    for (const attempt of [() => stream.subscribe().next(), () => stream.publish({})]) {
      const error = await attempt().catch((thrown) => thrown);
      expect(error).toBeInstanceOf(AccessError);
      expect(error.code).toBe(code);
    }
  });

  it("names a bad stream name and a wrong path", async () => {
    const { service, client } = scene();
    const badName = client().stream("a/b c").subscribe();
    await expect(badName.ready).rejects.toMatchObject({ code: "invalid_stream_name" });
    const badPath = client({ url: `${service.origin}/nowhere/` })
      .stream("a")
      .subscribe();
    await expect(badPath.ready).rejects.toMatchObject({ status: 404 });
  });

  it("renews a socket's token before it expires, though one attempt fails", async () => {
    const wire = tapSockets();
    const { open, sign, stream } = scene();
    let asked = 0;
    const token = () => (++asked === 2 ? Promise.reject() : sign(undefined, asked === 1 ? 8 : 600));
    const subscription = open({ token }).subscribe();
    await until(() => wire.received.some(({ expiresAt }) => expiresAt > Date.now() + 60_000));
    await stream.publish({});
    expect(seqs(await take(subscription, 1))).toEqual([1]);
    expect([asked, wire.sockets.length]).toEqual([3, 1]);
  });

  it("ends when a fixed token expires", async () => {
    const { open, sign } = scene();
    const subscription = open({ token: await sign(undefined, 1.5) }).subscribe();
    await expect(subscription.next()).rejects.toBeInstanceOf(AccessError);
  });
});
