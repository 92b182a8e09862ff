import { describe, expect, it } from "vitest";
import { Sluice } from "../../../clients/sdk/index.ts";
import { LIMITS } from "../../../shared/limits.ts";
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
import { tapSockets } from "./support/wire.ts";

const scene = useService();

const FULL = LIMITS.scannedPerBroker;
const scanned = (n) => `s CONTAINS '<${n}>'`;
const column = async (admin, name) =>
  (await admin.describe()).overlay.brokers.map((broker) => broker[name]);
const openSockets = ({ sockets }) => sockets.filter(({ readyState }) => readyState === 1).length;

/** Gives a broker all the scanned filters that it takes. */
const fill = (stream) =>
  Promise.all(range(1, FULL).map((n) => stream.subscribe({ filter: scanned(-n) }).ready));

describe("affinity", () => {
  it("puts clients with one key on one broker, also when they connect again", async () => {
    const { client, name, admin, stream } = scene();
    const wire = tapSockets();
    await admin.configure({ brokers: { min: 4 } });
    const affinity = "Zürich & co/?#";
    const log = statusLog();
    const all = range(1, 6).map(() =>
      client().stream(name, { affinity }).subscribe({ onStatus: log.onStatus }),
    );
    await log.seen("subscribed", 6);
    for (const socket of [...wire.sockets]) socket.close(4999);
    await log.seen("subscribed", 12);
    await until(async () => `${(await column(admin, "connections")).sort()}` === "0,0,0,6");
    expect(new URL(wire.sockets[0].url).searchParams.get("affinity")).toBe(affinity);
    await stream.publish({ n: 1 });
    for (const one of all) expect(seqs(await take(one, 1))).toEqual([1]);
  });

  it("gives each key a socket, while publishes keep their order and close ends all", async () => {
    const { client, name } = scene();
    const wire = tapSockets();
    const sluice = client();
    const streams = ["a", "b", undefined, "a"].map((affinity) => sluice.stream(name, { affinity }));
    expect(streams[3]).toBe(streams[0]);
    expect(streams[2]).toBe(sluice.stream(name));
    const all = streams.map((stream) => stream.subscribe());
    await Promise.all(all.map(({ ready }) => ready));
    expect(wire.sockets).toHaveLength(3);

    await Promise.all(range(1, 40).map((n) => streams[n % 4].publish({ n })));
    expect((await take(all[1], 40)).map(({ event }) => event)).toEqual(numbered(1, 40));
    await sluice.close();
    for (const one of all) expect((await one.next()).done).toBe(true);
    await until(() => openSockets(wire) === 0);
  });

  it.each([
    [{ affinity: "" }, "affinity must be a string of 1 to 256"],
    [{ affinity: "x".repeat(257) }, "affinity must be"],
    [{ affinity: 7 }, "affinity must be"],
    [{ affinity: null }, "affinity must be"],
    [{ afinity: "a" }, "stream has no option afinity"],
    ["ACME", "stream takes an object of options"],
  ])("refuses the options %#", (options, message) => {
    const sluice = new Sluice({ url: "http://localhost" });
    expect(() => sluice.stream("s", options)).toThrow(
      expect.objectContaining({
        code: "invalid_request",
        message: expect.stringContaining(message),
      }),
    );
  });

  it("is not taken from the index that map gives", () => {
    const sluice = new Sluice({ url: "http://localhost" });
    expect(["a", "b"].map(sluice.stream, sluice)[1]).toBe(sluice.stream("b"));
  });
});

describe("a subscription that its broker has no room for", () => {
  it.each([undefined, "ACME"])(
    "goes to a new broker and disturbs no other, with the affinity %s",
    async (affinity) => {
      const { client, name, admin, stream, sign } = scene();
      const own = client({ token: await sign() }).stream(name, { affinity });
      const log = statusLog();
      const steady = own.subscribe({ filter: "n > 0", onStatus: log.onStatus });
      await steady.ready;
      await admin.configure({ brokers: { max: 1 } });
      await fill(stream);
      await admin.configure({ brokers: { max: 8 } });

      const moving = statusLog();
      const late = own.subscribe({ filter: scanned(1), after: 0, onStatus: moving.onStatus });
      let count = 0;
      while (moving.of("live").length === 0) await stream.publish({ n: ++count, s: "<1>" });
      await stream.publish({ n: ++count, s: "<1>" });
      expect(seqs(await take(steady, count))).toEqual(range(1, count));
      expect(seqs(await take(late, count))).toEqual(range(1, count));
      expect(moving.all[0]).toMatchObject({ type: "reconnecting", error: { code: "capacity" } });
      expect(log.all.map(({ type }) => type)).toEqual(["subscribed", "live"]);
      expect(await column(admin, "subscriptions")).toEqual([FULL + 1, 1]);
    },
  );

  it("is one of so many that a single client needs six brokers", async () => {
    const { client, name, admin } = scene();
    const wire = tapSockets();
    const sluice = client();
    const stream = sluice.stream(name, { affinity: "ACME" });
    const numbers = range(1, 5 * FULL + 1);
    const all = numbers.map((n) => stream.subscribe({ filter: scanned(n) }));
    await Promise.all(all.map(({ ready }) => ready));
    expect(wire.sockets).toHaveLength(6);
    expect((await column(admin, "subscriptions")).filter(Boolean)).toHaveLength(6);
    await stream.publish({ s: numbers.map((n) => `<${n}>`).join("") });
    for (const one of all) expect(seqs(await take(one, 1))).toEqual([1]);
    await sluice.close();
    await until(() => openSockets(wire) === 0);
  });

  it("is past the limit of one socket", async () => {
    const { stream, admin } = scene();
    const all = range(0, LIMITS.subscriptionsPerSocket).map(() => stream.subscribe());
    await Promise.all(all.map(({ ready }) => ready));
    expect(await column(admin, "connections")).toEqual([2]);
  });

  it("ends with capacity after four more sockets, which all such subscriptions share", async () => {
    const { stream, admin } = scene();
    const wire = tapSockets();
    await admin.configure({ brokers: { max: 1 } });
    await fill(stream);
    const log = statusLog();
    const refused = range(1, 20).map((n) =>
      stream.subscribe({ filter: scanned(n), onStatus: n === 1 ? log.onStatus : undefined }),
    );
    for (const one of refused) await expect(one.next()).rejects.toMatchObject({ code: "capacity" });
    const delays = log.of("reconnecting").map(({ delayMs }) => delayMs);
    expect(delays).toHaveLength(4);
    for (const [i, delay] of delays.entries()) expect(delay).toBeGreaterThanOrEqual(100 * 2 ** i);
    expect(wire.sockets).toHaveLength(5);
    await until(() => openSockets(wire) === 1);
  });

  it("keeps trying if it is resuming, and has lost nothing once there is room", async () => {
    const { stream, open, admin, service } = scene();
    const wire = tapSockets();
    await admin.configure({ brokers: { max: 1 } });
    const gate = gated(service.secret);
    const log = statusLog();
    const away = open({ token: gate.token }).subscribe({
      filter: scanned(1),
      onStatus: log.onStatus,
    });
    await away.ready;
    gate.shut();
    wire.cut();
    await until(async () => `${await column(admin, "subscriptions")}` === "0");
    await fill(stream);
    await stream.publish({ s: "<1>" });
    gate.open();
    // The first report is of the cut. A new subscription would give up after four more.
    await log.seen("reconnecting", 6);
    await admin.configure({ brokers: { max: 2 } });
    await stream.publish({ s: "<1>" });
    expect(seqs(await take(away, 2))).toEqual([1, 2]);
  });

  it("can be closed on its way", async () => {
    const { stream, admin } = scene();
    const wire = tapSockets();
    await fill(stream);
    const closed = stream.subscribe({ filter: scanned(1), onStatus: () => closed.close() });
    await expect(closed.ready).rejects.toMatchObject({ code: "closed" });
    await stream.subscribe({ filter: scanned(2) }).ready;
    expect(wire.sockets).toHaveLength(2);
    expect(await column(admin, "subscriptions")).toEqual([FULL, 1]);
  });
});

describe("an update that its broker has no room for", () => {
  async function besideFullBroker(settings) {
    const { stream, admin } = scene();
    await admin.configure(settings);
    const log = statusLog();
    const subscription = stream.subscribe({ filter: "n > 0", onStatus: log.onStatus });
    await fill(stream);
    return { stream, admin, log, subscription };
  }

  it("takes its subscription to another broker, with its replay", async () => {
    const { stream, admin, log, subscription } = await besideFullBroker({});
    await stream.publish([{ s: "<1>" }, { n: 1 }]);
    expect(seqs(await take(subscription, 1))).toEqual([2]);
    const updated = subscription.update({ filter: scanned(1), replay: true });
    await log.seen("reconnecting");
    await stream.publish([{ n: 1 }, { s: "<1>" }]);
    expect(await updated).toEqual({ cursor: 2 });
    expect(seqs(await take(subscription, 2)).sort()).toEqual([1, 4]);
    await until(async () => `${await column(admin, "subscriptions")}` === `${FULL},1`);
  });

  it("is rejected if no broker has room, and the old filter has missed nothing", async () => {
    const wire = tapSockets();
    const { stream, log, subscription } = await besideFullBroker({ brokers: { max: 1 } });
    const refused = subscription.update({ filter: scanned(1) }).catch((error) => error);
    await log.seen("reconnecting");
    await stream.publish(numbered(1, 2));
    expect(await refused).toMatchObject({ code: "capacity" });
    expect(seqs(await take(subscription, 2))).toEqual([1, 2]);
    await until(() => openSockets(wire) === 1);

    const opened = wire.sockets.length;
    await expect(subscription.update({ filter: scanned(2) })).rejects.toThrow("scanned");
    expect(wire.sockets).toHaveLength(opened);
    await stream.publish({ n: 3 });
    expect(seqs(await take(subscription, 1))).toEqual([3]);
  });

  it("is rejected on a direct stream, where moving would lose events", async () => {
    const { stream, log, subscription } = await besideFullBroker({ delivery: "direct" });
    await stream.publish({ n: 1 });
    await take(subscription, 1);
    await expect(subscription.update({ filter: scanned(1) })).rejects.toThrow("scanned");
    expect(log.of("reconnecting")).toEqual([]);
  });
});
