import { runDurableObjectAlarm, runInDurableObject } from "cloudflare:test";
import { env } from "cloudflare:workers";
import { describe, expect, it, vi } from "vitest";
import { problem, request, TestStream } from "../support/service.ts";

const inKv = (stream) => env.OVERLAYS.get(`overlay:${stream.name}`, "json");

describe("settings", () => {
  it("start at their defaults, and change only where given", async () => {
    const stream = new TestStream();
    await stream.configure({ brokers: { max: 8 }, region: "weur" });
    const { config } = await stream.configure({ brokers: { min: 2 }, retention: { age: "7d" } });
    expect(config).toEqual({
      delivery: "logged",
      retention: { age: "7d", bytes: 838860800 },
      brokers: { min: 2, max: 8 },
      scaling: { sockets: 2000, bytes: 33554432, deliveries: 200_000, cooldown: "1m" },
      reuseKeys: 60,
      tableChars: 65_536,
      advertisements: [],
      region: "weur",
    });
  });

  it("can be put back as they were read, which is no new epoch", async () => {
    const stream = await TestStream.create({ region: "oc" });
    const before = await stream.describe();
    expect(await stream.configure(before.config)).toEqual(before);
  });

  it.each([
    [{ reuseKeys: -1 }, /reuseKeys/],
    [{ tableChars: 262_145 }, /tableChars.*262144/],
    [{ reuseKey: 1 }, /reuseKey/],
    [{ reuseKeys: 5, brokers: { min: 65 } }, /brokers.min \(65\) is above brokers.max \(64\)/],
    [{ brokers: { max: 257 } }, /brokers.max.*256/],
    [{ retention: { age: "a day" } }, /retention.age.*duration/],
    [{ delivery: "fast" }, /delivery/],
    [{ scaling: { sockets: 0 } }, /scaling.sockets/],
    [{ advertisements: ["a = 1", "b ="] }, /advertisements.1: .*position 3/],
    [{ advertisements: [null] }, /advertisements.0: A filter is a string or a JSON object/],
    [{ advertisements: Array(65).fill("a") }, /advertisements: .*64/],
    [{ advertisements: Array(3).fill(`a = '${"x".repeat(12_000)}'`) }, /32768 bytes/],
    [[], /object/],
  ])("refuse %j and create nothing", async (change, detail) => {
    const stream = new TestStream();
    expect(await problem(stream.put(change))).toMatchObject({
      code: "invalid_settings",
      detail: expect.stringMatching(detail),
    });
    expect(await problem(request(stream.path))).toMatchObject({ status: 404 });
  });

  it.each([{ region: "weur" }, { delivery: "direct" }])(
    "refuse %j after creation",
    async (change) => {
      const stream = await TestStream.create();
      expect((await problem(stream.put(change))).detail).toMatch(/creates the stream/);
    },
  );
});

describe("the overlay", () => {
  it("is published to KV at each epoch", async () => {
    const stream = await TestStream.create({ brokers: { min: 2 } });
    expect(await inKv(stream)).toMatchObject({ format: 1, epoch: 1, brokers: [{}, {}] });
    await stream.configure({ brokers: { min: 3 } });
    expect(await inKv(stream)).toMatchObject({ epoch: 2, brokers: [{}, {}, { id: "b3" }] });
  });

  it("is published later if KV fails", async () => {
    const stream = await TestStream.create();
    const kv = await runInDurableObject(stream.object, (object) => {
      return [vi.spyOn(object.env.OVERLAYS, "put").mockRejectedValueOnce(new Error("429"))];
    });
    await stream.configure({ reuseKeys: 1 });
    kv[0].mockRestore();
    expect((await inKv(stream)).epoch).toBe(1);
    await runDurableObjectAlarm(stream.object);
    expect((await inKv(stream)).epoch).toBe(2);
  });

  it("spreads sockets evenly, and keeps those with one affinity together", async () => {
    const stream = await TestStream.create({ brokers: { min: 4 } });
    await stream.connectMany(8);
    expect(await stream.column("connections")).toEqual([2, 2, 2, 2]);
    await stream.connectMany(5, { affinity: "ACME" });
    expect((await stream.column("connections")).sort()).toEqual([2, 2, 2, 7]);
  });

  it("is what Workers place sockets from", async () => {
    const stream = await TestStream.create({ brokers: { min: 3 } });
    const overlay = await inKv(stream);
    const onlyThird = { ...overlay, brokers: overlay.brokers.slice(2) };
    await env.OVERLAYS.put(`overlay:${stream.name}`, JSON.stringify(onlyThird));
    await stream.connectMany(3);
    expect(await stream.column("connections")).toEqual([0, 0, 3]);
  });
});
