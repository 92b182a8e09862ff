import { evictDurableObject, runDurableObjectAlarm } from "cloudflare:test";
import { describe, expect, it } from "vitest";
import { query, ringUntil, stored, subscribed, trimAll } from "../support/objects.ts";
import { range, TestStream, until } from "../support/service.ts";

describe("retention", () => {
  it("trims the log by size, but not what a broker still lacks", async () => {
    const { stream, client } = await subscribed();
    await stream.configure({ retention: { bytes: 120 } });
    await stored(stream, 4);
    await runDurableObjectAlarm(stream.object);
    await until(() => expect(client.seqs).toHaveLength(8));
    expect(await stream.describe()).toMatchObject({ head: 8, oldest: 5 });
  });

  it("trims by age, keeps its head, and then has no alarm", async () => {
    const stream = await TestStream.create({ retention: { age: "1ms" } });
    const { time } = await stream.appendOnly([{}, {}]);
    await until(() => expect(Date.now()).toBeGreaterThan(time + 1));
    await runDurableObjectAlarm(stream.object);
    expect(await stream.describe()).toMatchObject({ head: 2, oldest: 3 });
    expect(await runDurableObjectAlarm(stream.object)).toBe(false);
    await evictDurableObject(stream.object);
    expect((await stream.publish({})).first).toBe(3);
  });

  it("needs no request to set it going", async () => {
    const stream = await TestStream.create({ retention: { age: "100ms" } });
    await stream.publish({});
    await until(async () => expect(await query(stream.object, "SELECT last FROM log")).toEqual([]));
  });

  it("takes the summaries along with their events", async () => {
    const stream = new TestStream();
    const segments = () => query(stream.object, "SELECT first FROM segments");
    await stream.publish(range(1, 100).map(() => ({ padding: "x".repeat(1000) })));
    await ringUntil(stream, async () => expect(await segments()).toHaveLength(1));
    await trimAll(stream);
    expect(await segments()).toEqual([]);
  });
});
