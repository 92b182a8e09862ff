/** The figures and sections are those of Ji and Jacobsen, PVLDB 12(3), 2018. */
import { describe, expect, it } from "vitest";
import { Random, times } from "../../../../harness/random.ts";
import { compareScalars } from "../../../../shared/filter/tree.ts";
import { LABELS, PsTree } from "../../../../shared/matcher/layout/ps-tree.ts";

const closed = (low, high) => ({ low, high, lowIsOpen: false, highIsOpen: false });

function isUnder(tree: PsTree, value, { start, end }): boolean {
  const label = tree.locate(value);
  return start <= label && label < end;
}

/** Each space as its first and last whole number, and the predicates that cover it. */
function spacesOf(tree: PsTree, spans, from: number, to: number): string[] {
  const spaces = Map.groupBy(
    times(to - from + 1, (i) => from + i),
    (value) => tree.locate(value),
  );
  return [...spaces.values()].map((values) => {
    const names = Object.keys(spans).filter((name) => isUnder(tree, values[0], spans[name]));
    return [`${values[0]}..${values.at(-1)}`, ...names].join(" ");
  });
}

describe("the paper's examples", () => {
  it("figure 1: two overlapping predicates make two covered spaces", () => {
    const tree = new PsTree();
    const spans = { S1: tree.insert(closed(0, 4)), S2: tree.insert(closed(2, 4)) };
    expect(spacesOf(tree, spans, -9, 9)).toEqual(["-9..-1", "0..1 S1", "2..4 S1 S2", "5..9"]);
    expect(tree.locate(1.999)).toBe(tree.locate(0));
  });

  it("figure 2b: two disjoint predicates divide a byte into five spaces", () => {
    const tree = new PsTree();
    const spans = { S1: tree.insert(closed(-5, -1)), S2: tree.insert(closed(1, 5)) };
    expect(spacesOf(tree, spans, -128, 127)).toEqual([
      "-128..-6",
      "-5..-1 S1",
      "0..0",
      "1..5 S2",
      "6..127",
    ]);
    expect(tree.size).toBe(5);
  });

  it("section 4.4: deleting a predicate merges five spaces into three", () => {
    const tree = new PsTree();
    const [S1, S2] = [tree.insert(closed(20, 60)), tree.insert(closed(30, 80))];
    expect(spacesOf(tree, { S1, S2 }, 1, 100)).toEqual([
      "1..19",
      "20..29 S1",
      "30..60 S1 S2",
      "61..80 S2",
      "81..100",
    ]);
    tree.delete(closed(30, 80));
    expect(spacesOf(tree, { S1 }, 1, 100)).toEqual(["1..19", "20..60 S1", "61..100"]);
    expect(tree.size).toBe(3);
  });
});

describe("a PS-Tree", () => {
  it("does not merge two predicates that touch, though their counters are equal", () => {
    const tree = new PsTree();
    const left = tree.insert({ ...closed(0, 5), highIsOpen: true });
    const right = tree.insert(closed(5, 9));
    tree.insert(closed(3, 5));
    tree.delete(closed(3, 5));
    expect(spacesOf(tree, { left, right }, 0, 9)).toEqual(["0..4 left", "5..9 right"]);
  });

  it("gives a single value a space of its own until its last predicate goes", () => {
    const tree = new PsTree();
    times(2, () => tree.insert(closed("m", "m")));
    tree.delete(closed("m", "m"));
    expect([tree.isAlone("m"), tree.isAlone("ma")]).toEqual([true, false]);
    tree.delete(closed("m", "m"));
    expect([tree.isAlone("m"), tree.size]).toEqual([false, 1]);
  });

  it("widens a predicate to a sealed space when it is full", () => {
    const tree = new PsTree();
    tree.insert(closed(10, 20), 3);
    const inner = tree.insert(closed(12, 14), 3);
    tree.delete(closed(10, 20));
    tree.insert(closed(13, 13));
    expect(spacesOf(tree, { inner }, 0, 30)).toEqual(["0..9", "10..20 inner", "21..30"]);
  });

  it("loses no value when rising bounds use up its labels", () => {
    const tree = new PsTree();
    const spans = times(100, (i) => tree.insert(closed(i, i + 0.5)));
    expect(tree.size).toBeLessThan(40);
    expect(spans.filter((span, i) => !isUnder(tree, i, span))).toEqual([]);
  });

  it("gives the values of a sample labels in proportion to their weights", () => {
    const tree = new PsTree(
      new Map([
        [1, 3],
        [2, 1],
      ]),
    );
    const shares = [1, 2].map((value) => {
      const { start, end } = tree.insert(closed(value, value));
      return (end - start) / LABELS;
    });
    expect(shares).toEqual([expect.closeTo(0.75, 1), expect.closeTo(0.25, 1)]);
  });
});

describe("under random inserts and deletes", () => {
  const VALUES = [
    false,
    true,
    -Infinity,
    -1e300,
    -1,
    0,
    5e-324,
    0.5,
    1,
    2,
    3,
    Infinity,
    "",
    "a",
    "ab",
    "b",
  ];

  function holds({ low, high, lowIsOpen, highIsOpen }, value): boolean {
    const isAbove = compareScalars(value, low) >= (lowIsOpen ? 1 : 0);
    return isAbove && (high === undefined || compareScalars(high, value) >= (highIsOpen ? 1 : 0));
  }

  /** Counts the values that a live interval's span covers rightly, omits, and covers in excess. */
  function churn(random: Random, tree: PsTree, capacity?: number) {
    const live = [];
    const counts = { covered: 0, lost: 0, excess: 0 };
    for (let step = 0; step < 30; step++) {
      if (live.length > 0 && random.chance(0.4)) {
        tree.delete(live.splice(random.int(0, live.length - 1), 1)[0].interval);
      } else {
        const [low, high] = times(2, () => random.pick(VALUES)).sort(compareScalars);
        const [lowIsOpen, highIsOpen] = times(2, () => random.chance(0.5));
        const interval = {
          low,
          high: random.chance(0.1) ? undefined : high,
          lowIsOpen,
          highIsOpen,
        };
        live.push({ interval, span: tree.insert(interval, capacity) });
      }
      for (const { interval, span } of live) {
        for (const value of VALUES) {
          const isCovered = isUnder(tree, value, span);
          if (holds(interval, value)) counts[isCovered ? "covered" : "lost"]++;
          else if (isCovered) counts.excess++;
        }
      }
    }
    for (const { interval } of live) tree.delete(interval);
    return counts;
  }

  it("a span covers exactly its interval, and one space is left at the end", () => {
    for (let seed = 0; seed < 100; seed++) {
      const tree = new PsTree();
      const { covered, ...faults } = churn(new Random(seed), tree);
      expect(covered).toBeGreaterThan(50);
      expect({ ...faults, size: tree.size }).toEqual({ lost: 0, excess: 0, size: 1 });
    }
  });

  it("a sampled tree with little room covers too much, but never too little", () => {
    const excesses = times(100, (seed) => {
      const random = new Random(seed);
      const tree = new PsTree(new Map(random.list(0, 2, () => [random.pick(VALUES), 1])));
      const { lost, excess } = churn(random, tree, 8);
      expect(lost).toBe(0);
      expect(tree.size).toBeLessThanOrEqual(8);
      return excess;
    });
    expect(excesses.filter((excess) => excess > 0).length).toBeGreaterThan(80);
  });
});
