import { describe, expect, it } from "vitest";
import { Random, times } from "../../../../harness/random.ts";
import { HashTable, NONE } from "../../../../shared/matcher/flat/hash-table.ts";

function valuesUnder(table: HashTable, hash: number): number[] {
  const values: number[] = [];
  table.find(hash, (value) => values.push(value) < 0);
  return values.sort((a, b) => a - b);
}

describe("HashTable", () => {
  it.each([
    ["spread evenly", (random) => random.int(-(2 ** 31), 2 ** 31 - 1)],
    [
      "crowded at the end of one shard, where probing wraps",
      (random) => random.int(-8, -1) - 1024 * random.int(0, 9),
    ],
    ["nearly all equal, zero among them", (random) => random.int(0, 2)],
  ])("behaves like a list of pairs when hashes are %s", (_name, makeHash) => {
    const random = new Random(1);
    const hashes = times(300, () => makeHash(random));
    const table = new HashTable();
    const pairs: { hash: number; value: number }[] = [];
    let largest = 0;
    for (let step = 0; step < 3000 || pairs.length > 0; step++) {
      const at = random.int(0, pairs.length - 1);
      if (step < 3000 && (pairs.length === 0 || random.chance(0.5))) {
        pairs.push({ hash: random.pick(hashes), value: step });
        table.insert(pairs.at(-1).hash, step);
      } else if (random.chance(0.4)) {
        table.replace(pairs[at].hash, pairs[at].value, step);
        pairs[at].value = step;
      } else {
        const [{ hash, value }] = pairs.splice(at, 1);
        table.remove(hash, value);
      }
      largest = Math.max(largest, pairs.length);
      const probed = random.pick(hashes);
      const expected = pairs.filter(({ hash }) => hash === probed).map(({ value }) => value);
      expect(valuesUnder(table, probed).join()).toBe(expected.sort((a, b) => a - b).join());
    }
    expect(largest).toBeGreaterThan(400);
    expect(hashes.filter((hash) => table.find(hash) !== NONE)).toEqual([]);
  });

  it("looks up many hashes in place, and drops those that it lacks", () => {
    const table = new HashTable();
    for (const hash of [7, -7, 9]) table.insert(hash, hash + 7);
    const hashes = Int32Array.of(1, 7, 2, -7, 9);
    expect([...hashes.subarray(0, table.findAll(hashes, 4))]).toEqual([14, 0]);
  });

  it("throws rather than remove a pair that it lacks", () => {
    const table = new HashTable();
    table.insert(1, 2);
    expect(() => table.remove(1, 3)).toThrow("no such pair");
  });
});
