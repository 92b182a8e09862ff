import { describe, expect, it } from "vitest";
import { problem, TestStream } from "../support/service.ts";

const advertisements = [
  "type = 'quote' AND symbol IS STRING AND price IS NUMBER",
  { type: ["halt"] },
];
const QUOTE = { type: "quote", symbol: "ACME", price: 1 };

describe.each(["logged", "direct"])("on a %s stream", (delivery) => {
  it("an event that fits none is refused with the clause, and its batch with it", async () => {
    const stream = await TestStream.create({ delivery, advertisements });
    const client = await stream.connect();
    await client.subscribe("all");
    expect(
      await problem(stream.post(JSON.stringify([QUOTE, { ...QUOTE, price: "1" }]))),
    ).toMatchObject({
      status: 422,
      code: "not_advertised",
      index: 1,
      detail: expect.stringMatching(/advertisements.0 needs price IS NUMBER/),
    });
    await stream.publish([{ type: "halt" }, QUOTE]);
    await client.sync();
    expect(client.events.map(({ event }) => event)).toEqual([{ type: "halt" }, QUOTE]);
  });

  it("a Worker that knows older ones follows a change at once, either way", async () => {
    const stream = await TestStream.create({ delivery });
    await stream.publish({});
    await stream.refreshTable();
    await stream.configure({ advertisements });
    expect((await stream.post("{}")).status).toBe(422);
    await stream.configure({ advertisements: ["EXISTS a"] });
    expect((await stream.post(JSON.stringify(QUOTE))).status).toBe(422);
    await stream.configure({ advertisements: [] });
    expect((await stream.post("{}")).status).toBe(200);
  });
});

it("a subscription that none can satisfy is warned, and stands", async () => {
  const stream = await TestStream.create({ advertisements });
  const client = await stream.connect();
  const warned = async (filter) =>
    (await client.subscribe(filter, filter)).warnings?.map(({ code }) => code);
  expect(await warned("type = 'qoute'")).toEqual(["not_advertised"]);
  expect(await warned("type = 'quote' AND price > '5'")).toEqual(["not_advertised"]);
  expect(await warned("type = 'quote' AND price > 5")).toBeUndefined();
  await stream.configure({ advertisements: [] });
  await stream.publish({ type: "qoute" });
  await client.sync();
  expect(client.seqs).toEqual([1]);
});
