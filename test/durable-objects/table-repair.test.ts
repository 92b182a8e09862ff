import { evictDurableObject } from "cloudflare:test";
import { describe, expect, it } from "vitest";
import { checkIn, query, ringUntil, subscribed } from "../support/objects.ts";
import { until } from "../support/service.ts";

const filtersIn = async (stream) =>
  JSON.parse((await stream.object.routing({})).tables.b1.entries)?.map(([, filter]) => filter);

async function damaged(sql) {
  const { stream, client } = await subscribed("n = 1");
  await query(stream.object, sql);
  await evictDurableObject(stream.object);
  await stream.refreshTable();
  return { stream, client };
}

describe("the Stream's copy of a table", () => {
  it.each([
    ["names another filter", `entries = '[[1,"n = 2"]]'`],
    ["is emptied", "entries = '[]'"],
    ["is not even JSON", "entries = '[[1,'"],
    ["has a version from the future", "version = 900"],
  ])("that %s loses no event, and is repaired by the sweep", async (_, damage) => {
    const { stream, client } = await damaged(`UPDATE routes SET ${damage}`);
    await stream.publish({ n: 1 });
    await until(() => expect(client.seqs).toEqual([1]));
    await ringUntil(stream, async () => expect(await filtersIn(stream)).toEqual(["n = 1"]));
    await stream.refreshTable();
    await stream.publish([{ n: 2 }, { n: 1 }]);
    await client.sync();
    expect(client.seqs).toEqual([1, 3]);
  });

  it("that is gone is restored when the broker next calls", async () => {
    const { stream, client } = await damaged("DELETE FROM routes");
    expect(await filtersIn(stream)).toEqual([]);
    await client.sync();
    expect(await filtersIn(stream)).toEqual(["n = 1"]);
  });

  it("that is wrong but looks sound is outbid, in Workers too", async () => {
    const { stream, client } = await subscribed("n = 1");
    await stream.object.register(checkIn({ version: 50, entries: '[[7,"n = 2"]]' }));
    await stream.refreshTable();
    await client.sync();
    expect(await filtersIn(stream)).toEqual(["n = 1"]);
    await stream.publish({ n: 1 });
    await until(() => expect(client.seqs).toEqual([1]));
  });
});
