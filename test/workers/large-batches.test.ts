import { describe, expect, it } from "vitest";
import { readEvents } from "../../workers/input/events.ts";
import { problem, range, TestStream } from "../support/service.ts";

/** 200,000 objects in all, and more than 256 KiB. */
const crowded = range(1, 20).map((n) => ({ n, parts: Array(10_000).fill({}) }));

describe("a batch of very many parts", () => {
  it("keeps only its first events parsed", () => {
    const events = readEvents(JSON.stringify(crowded));
    const isKept = events.map((event) => new Set([event.value, event.value]).size === 1);
    expect(isKept).toEqual(crowded.map(({ n }) => n < 10));
    expect(events.at(-1).value).toEqual(crowded.at(-1));
  });

  it("is checked against advertisements to its end", async () => {
    const stream = await TestStream.create({ advertisements: ["n < 20"] });
    const refusal = await problem(stream.post(JSON.stringify(crowded)));
    expect(refusal).toMatchObject({ code: "not_advertised", index: 19 });
  });

  it("is routed and summarised to its end, even by a Worker that is new to the stream", async () => {
    const stream = await TestStream.create({ brokers: { min: 2, max: 2 } });
    const [wanting, other] = await stream.connectMany(2);
    await wanting.subscribe("last", "n = 20");
    await other.subscribe("none", "n = 21");
    await stream.publish(crowded);
    await Promise.all([wanting.sync(), other.sync()]);
    expect([wanting.seqs, other.seqs]).toEqual([[20], []]);
    expect((await stream.describe()).counters).toMatchObject({ brokerCalls: 1, brokersSkipped: 1 });
    const { events } = await stream.history({ filter: "n = 20" });
    expect(events.map(({ seq }) => seq)).toEqual([20]);
  });
});
