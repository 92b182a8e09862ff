import { evictDurableObject } from "cloudflare:test";
import { describe, expect, it } from "vitest";
import { checkIn, query, ringUntil, subscribed } from "../support/objects.ts";
import { until } from "../support/service.ts";

const WHOLE = { entries: [[1, "t > 0"]], cells: 2 };

/** A text entry and a cell in the table's row, and one more cell in its changes. */
async function subscribedThrice() {
  const { stream, client } = await subscribed("n = 1");
  await client.subscribe("b", "t > 0");
  await client.subscribe("c", "n = 3");
  expect(await stream.table()).toEqual(WHOLE);
  return { stream, client };
}

async function damaged(sql) {
  const { stream, client } = await subscribedThrice();
  await query(stream.object, sql);
  await evictDurableObject(stream.object);
  await stream.refreshTable();
  return { stream, client };
}

describe("the Stream's copy of a table", () => {
  it.each([
    ["names another filter", `routes SET entries = '[[1,"n = 2"]]'`],
    ["is emptied", "routes SET entries = '[]', shapes = NULL, cells = NULL"],
    ["is not even JSON", "routes SET entries = '[[1,'"],
    ["has a version from the future", "routes SET version = 900"],
    ["has other cells", "routes SET cells = x'0000000001000000ffffffff'"],
    ["has cells that are cut short", "routes SET cells = x'000000'"],
    ["has lost its shapes", "routes SET shapes = '[]'"],
    ["has lost a change", "route_changes SET changes = json_remove(changes, '$[1]')"],
    ["has an altered change", "route_changes SET changes = replace(changes, 't > 0', 't > 9')"],
  ])("that %s loses no event, and is repaired after the sweep", async (_, damage) => {
    const { stream, client } = await damaged(`UPDATE ${damage}`);
    for (const event of [{ n: 1 }, { t: 1 }, { n: 3 }]) await stream.publish(event);
    await until(() => expect(client.seqs).toEqual([1, 2, 3]));
    await ringUntil(stream, async () => expect(await stream.table()).toEqual(WHOLE));
    await stream.refreshTable();
    await stream.publish([{ n: 2 }, { n: 1 }, { t: 1 }, { n: 3 }]);
    await client.sync();
    expect(client.seqs).toEqual([1, 2, 3, 5, 6, 7]);
  });

  it.each([
    ["routes", 0],
    ["route_changes", 1],
  ])("whose row in %s is gone is restored when the broker next calls", async (name, cells) => {
    const { stream, client } = await damaged(`DELETE FROM ${name}`);
    expect(await stream.table()).toEqual({ entries: [], cells });
    await evictDurableObject(stream.broker());
    await client.sync();
    expect(await stream.table()).toEqual(WHOLE);
  });

  it("that is wrong but looks sound is outbid, in Workers too", async () => {
    const { stream, client } = await subscribedThrice();
    await stream.object.register(checkIn({ version: 50, entries: '[[7,"n = 2"]]' }));
    await stream.refreshTable();
    await client.sync();
    expect(await stream.table()).toEqual(WHOLE);
    await stream.publish({ n: 1 });
    await until(() => expect(client.seqs).toEqual([1]));
  });
});
