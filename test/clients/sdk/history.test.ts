import { expect, it } from "vitest";
import { numbered, range, seqs, useService } from "./support/scene.ts";

const scene = useService();

it("gives the cursor that it reached, so that a rare filter is polled without reading anything twice", async () => {
  const { stream } = scene();
  const poll = async (after) => {
    const history = stream.history({ filter: "n = 2 OR n = 12", after });
    return [seqs(await Array.fromAsync(history)), history.cursor];
  };
  expect(await poll()).toEqual([[], 0]);
  await stream.publish(numbered(1, 10));
  expect(await poll(0)).toEqual([[2], 10]);
  expect(await poll(10)).toEqual([[], 10]);
  await stream.publish(numbered(11, 15));
  expect(await poll(10)).toEqual([[12], 15]);
});

it.each([
  ["asc", "after", range(1, 6)],
  ["desc", "before", range(1, 6).reverse()],
])(
  "in the order %s, the cursor skips nothing after a break or a limit",
  async (order, bound, all) => {
    const { stream } = scene();
    await stream.publish(numbered(1, 6));
    const broken = stream.history({ order });
    const first = (await broken.next()).value;
    await broken.return();
    const limited = stream.history({ order, limit: 2, [bound]: broken.cursor });
    const next = await Array.fromAsync(limited);
    const rest = await Array.fromAsync(stream.history({ order, [bound]: limited.cursor }));
    expect(seqs([first, ...next, ...rest])).toEqual(all);
  },
);

it("reads newest first over many pages, and gives the head from which to follow", async () => {
  const { stream } = scene();
  await stream.publish(numbered(1, 12_000));
  const history = stream.history({ order: "desc", filter: "n < 11990", after: 5, since: "1h" });
  expect(seqs(await Array.fromAsync(history))).toEqual(range(6, 11_989).reverse());
  expect(history.head).toBe(12_000);
});
