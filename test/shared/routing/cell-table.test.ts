import { expect, it } from "vitest";
import { Random, times } from "../../../harness/random.ts";
import { CellTable } from "../../../shared/routing/cells/cell-table.ts";

it.each([
  ["spread evenly", (random) => random.int(-(2 ** 30), -1)],
  [
    "crowded at both ends",
    (random) => random.pick([-(2 ** 30) + random.int(0, 900), -1 - random.int(0, 900)]),
  ],
])("a table of cells agrees with a Map through changes and copies, with keys %s", (_, drawKey) => {
  const random = new Random(1);
  const keys = times(3000, () => drawKey(random));
  const model = new Map();
  let table = new CellTable();
  for (let round = 0; round < 40; round++) {
    const dropped = times(random.int(0, 300), () => random.pick(keys));
    const changed = times(random.int(0, round < 5 ? 3 : 700), () => {
      const key = random.pick(keys);
      return random.chance(0.5) ? { key } : { key, low: random.int(0, 9), high: random.int(0, 9) };
    });
    table.change(changed, dropped);
    for (const key of dropped) model.delete(key);
    for (const cell of changed) model.set(cell.key, cell);
    if (random.chance(0.3)) table = new CellTable(structuredClone(table.toBuffer()));

    const holdsFive = ({ low, high }) =>
      low <= high ? low <= 5 && high >= 5 : low <= 5 || high >= 5;
    const wrong = keys.filter((key) => {
      const cell = model.get(key);
      const isPlain = cell !== undefined && cell.low === undefined;
      const isBounded = cell?.low !== undefined && holdsFive(cell);
      return table.hasPlain(key) !== isPlain || table.hasBounded(key, 5, 5) !== isBounded;
    });
    expect([wrong, table.size]).toEqual([[], model.size]);
  }
});
