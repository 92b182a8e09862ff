import { expect, it } from "vitest";
import { range, TestStream, until } from "../support/service.ts";

it.each(["logged", "direct"])(
  "a %s stream's table follows tableChars down and up",
  async (delivery) => {
    const stream = await TestStream.create({ delivery });
    const client = await stream.connect();
    const filterOf = (n) => `lot BETWEEN ${n} AND ${n}.5 AND price > ${(n * 37) % 101}`;
    await client.ask(
      range(1, 300).map((n) => ({ type: "subscribe", id: `${n}`, filter: filterOf(n) })),
    );
    const table = async () => (await stream.object.routing({})).tables.b1.entries;
    const deliver = async (price) => {
      await stream.refreshTable();
      await stream.publish([
        { lot: 7, price: 57 },
        { lot: 7, price },
      ]);
      await until(() => expect(client.events.at(-1)?.event.price).toBe(price));
    };
    expect(JSON.parse(await table())).toHaveLength(300);

    await stream.configure({ tableChars: 4096 });
    await until(async () => expect((await table()).length).toBeLessThanOrEqual(4096));
    await deliver(58);
    await stream.configure({ tableChars: 32_768 });
    await until(async () => expect(JSON.parse(await table())).toHaveLength(300));
    await deliver(59);
    expect(client.events.map(({ ids }) => ids)).toEqual([["7"], ["7"]]);
  },
);
