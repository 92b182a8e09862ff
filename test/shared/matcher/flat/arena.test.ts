import { describe, expect, it } from "vitest";
import { Random } from "../../../../harness/random.ts";
import { Arena, lengthAt, offsetOf } from "../../../../shared/matcher/flat/arena.ts";

function wordsAt(arena: Arena, address: number): Int32Array {
  const [page, start] = [arena.pageOf(address), offsetOf(address)];
  return page.subarray(start, start + lengthAt(page, start));
}

describe("Arena", () => {
  it.each([
    ["short or empty", (random) => random.int(0, 40)],
    [
      "now and then about a page, or longer",
      (random) =>
        random.chance(0.02) ? random.pick([16_381, 16_382, 16_383, 40_000]) : random.int(0, 200),
    ],
  ])(
    "keeps every run intact through moves, and frees pages, when runs are %s",
    (_name, makeLength) => {
      const random = new Random(1);
      const runs = new Map<number, { address: number; length: number }>();
      const owners: number[] = [];
      let moves = 0;
      const arena = new Arena((owner, from, to) => {
        expect(runs.get(owner).address).toBe(from);
        runs.get(owner).address = to;
        moves++;
      });
      const isIntact = (owner) => {
        const words = wordsAt(arena, runs.get(owner).address);
        return words.length === runs.get(owner).length && words.every((word) => word === ~owner);
      };

      for (let owner = 0; owner < 10_000; owner++) {
        const length = makeLength(random);
        const address = arena.allocate(length, owner);
        if (wordsAt(arena, address).some((word) => word !== 0))
          expect.fail("A new run is not zeroed");
        wordsAt(arena, address).fill(~owner);
        runs.set(owner, { address, length });
        if (owners.push(owner) <= 2000) continue;
        const [freed] = owners.splice(random.int(0, owners.length - 1), 1);
        if (!isIntact(freed)) expect.fail(`Run ${freed} was overwritten`);
        arena.free(runs.get(freed).address);
        runs.delete(freed);
      }

      expect(owners.filter((owner) => !isIntact(owner))).toEqual([]);
      expect(moves).toBeGreaterThan(1000);
      const pages = new Set([...runs.values()].map(({ address }) => arena.pageOf(address)));
      const total = (items) => [...items].reduce((sum, { length }) => sum + length, 0);
      expect(total(pages)).toBeLessThan(2.5 * total(runs.values()));
    },
  );

  it("copies a run into a longer one, and leaves the first as it is", () => {
    const arena = new Arena(() => expect.fail("Nothing was freed"));
    const short = arena.allocate(2, 0);
    wordsAt(arena, short).set([5, 6]);
    expect([...wordsAt(arena, arena.copy(short, 4))]).toEqual([5, 6, 0, 0]);
    expect([...wordsAt(arena, short)]).toEqual([5, 6]);
  });
});
