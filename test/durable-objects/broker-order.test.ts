import { evictDurableObject, runInDurableObject } from "cloudflare:test";
import { describe, expect, it, vi } from "vitest";
import { Stream } from "../../durable-objects/stream/stream.ts";
import { cancelSweep, stored, subscribed } from "../support/objects.ts";
import { until } from "../support/service.ts";

describe("a broker sends each event once and in order", () => {
  it("when calls overtake each other or repeat", async () => {
    const { stream, client } = await subscribed();
    const [first, second, third] = await stored(stream, 3);
    const broker = stream.broker();
    await Promise.all([third, second, third, first, first].map((call) => broker.deliver(call)));
    await client.sync();
    expect(client.seqs).toEqual([1, 2, 3, 4, 5, 6]);
  });

  it("when calls are lost, by reading the gap from the log", async () => {
    const { stream, client } = await subscribed();
    const [first, , third] = await stored(stream, 3);
    await cancelSweep(stream);
    await stream.broker().deliver(third);
    await until(() => expect(client.seqs).toEqual([1, 2, 3, 4, 5, 6]));
    await stream.broker().deliver(first);
    await client.sync();
    expect(client.seqs).toHaveLength(6);
  });

  it("when the gap is many pages long", async () => {
    const { stream, client } = await subscribed("n >= 0");
    const padding = "x".repeat(100_000);
    await stream.appendOnly(Array.from({ length: 35 }, (_, n) => ({ n, padding })));
    const last = await stream.appendOnly([{ n: 35 }]);
    await cancelSweep(stream);
    await stream.broker().deliver(last);
    await until(() => expect(client.seqs).toEqual(Array.from({ length: 36 }, (_, i) => i + 1)));
  });

  it("when the last call is lost and no other follows", async () => {
    const { stream, client } = await subscribed();
    await stored(stream, 1);
    await evictDurableObject(stream.object);
    await until(() => expect(client.seqs).toEqual([1, 2]));
  });

  it("when it was long skipped, without a search through all that it was spared", async () => {
    const { stream, client } = await subscribed("n = 1");
    const versions = { b1: (await stream.object.routing({})).tables.b1.version };
    await runInDurableObject(stream.object, async (object) => {
      for (let i = 0; i < 2500; i++) await object.append({ events: "{}", versions, chosen: [] });
    });
    await stream.appendOnly([{ n: 1 }]);
    expect(await stream.object.missed("b1", 0, 2501)).toMatchObject({ after: 0, through: 2501 });
    await until(() => expect(client.seqs).toEqual([2501]));
  });

  it("and holds no subscription that the Stream never acknowledged", async () => {
    const { stream, client } = await subscribed("n = 0");
    const spy = vi.spyOn(Stream.prototype, "register").mockRejectedValueOnce(new Error("reset"));
    const reply = await client.ask({ type: "subscribe", id: "b", filter: "n = 1" });
    spy.mockRestore();
    expect(reply).toMatchObject({ id: "b", code: "unavailable" });
    await stream.publish({ n: 1 });
    await client.subscribe("b", "n = 1");
    await stream.publish({ n: 1 });
    await client.sync();
    expect(client.seqs).toEqual([2]);
  });
});
