import { expect, it } from "vitest";
import { ringUntil } from "../support/objects.ts";
import { range, TestStream } from "../support/service.ts";

it("a table follows tableChars down and up again, and loses no event", async () => {
  const stream = await TestStream.create();
  const client = await stream.connect();
  const filterOf = (n) => `symbol = 'S${n}' AND price > ${(n * 37) % 101}`;
  await client.ask(
    range(1, 300).map((n) => ({ type: "subscribe", id: `${n}`, filter: filterOf(n) })),
  );
  const table = async () => (await stream.object.routing({})).tables.b1.entries;
  expect(JSON.parse(await table())).toHaveLength(300);

  const owed = [];
  const publishUntil = (condition) =>
    ringUntil(stream, async () => {
      owed.push((await stream.publish({ symbol: "S7", price: 58 })).first);
      condition(await table());
    });
  await stream.configure({ tableChars: 4096 });
  await publishUntil((entries) => expect(entries.length).toBeLessThanOrEqual(4096));
  await stream.configure({ tableChars: 16_384 });
  await publishUntil((entries) => expect(JSON.parse(entries)).toHaveLength(300));
  await client.sync();
  expect(client.seqsOf("7")).toEqual(owed);
});
