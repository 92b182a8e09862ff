import { expect, it } from "vitest";
import { Random, times } from "../../../harness/random.ts";
import { compile } from "../../../shared/filter/compile.ts";
import { matches, matchesWithin } from "../../../shared/filter/evaluate.ts";
import { StepBudget } from "../../../shared/filter/steps.ts";
import { FilterSet } from "../../../shared/matcher/filter-set.ts";
import { CheckedSet, STRATEGIES } from "../support/checked-set.ts";
import { randomEvent } from "../support/events.ts";
import { randomSource } from "../support/patterns.ts";

function matchWithin(set, event, steps) {
  const undecided = [];
  const budget = new StepBudget(steps);
  const matched = set.match(event, { budget, onUndecided: (id) => undecided.push(id) });
  return { matched, undecided, budget };
}

it("a match that runs out of steps leaves filters undecided, and is never wrong", () => {
  const random = new Random(1);
  const filters = times(400, () => compile(randomSource(random)));
  const set = new FilterSet();
  for (const [id, filter] of filters.entries()) set.add(id, filter);
  const seen = { undecided: 0, complete: 0 };
  for (let round = 0; round < 300; round++) {
    const event = randomEvent(random);
    const { matched, undecided } = matchWithin(set, event, random.pick([0, 20, 200, 1e6]));
    const truth = times(filters.length, (id) => id).filter((id) => matches(filters[id], event));
    const confirmed = undecided.filter((id) => matches(filters[id], event));
    expect([...matched, ...confirmed].sort((a, b) => a - b)).toEqual(truth);
    seen[undecided.length > 0 ? "undecided" : "complete"]++;
  }
  expect(Math.min(seen.undecided, seen.complete)).toBeGreaterThan(50);
});

const LARGE = {
  room: 1,
  text: "a".repeat(100_000),
  other: "a".repeat(99_999),
  list: Array(50_000).fill(1),
};

it.each([
  "text CONTAINS 'aab'",
  "text ILIKE '%a_a_b%'",
  "text < other",
  "list[*] * 2 = 7",
  '{"list": [{"numeric": [">", 5]}]}',
])("%s is cut short on a large event, and not on a small one", (source) => {
  const filter = compile(source.startsWith("{") ? JSON.parse(source) : source);
  expect(matchesWithin(filter, LARGE, new StepBudget(1000))).toBeUndefined();
  expect(matchesWithin(filter, { text: "a", list: [1] }, new StepBudget(1000))).toBe(false);
  expect(matches(filter, LARGE)).toBe(false);
});

it("the index's own tests of a long array count too", () => {
  const set = new FilterSet();
  set.add(1, compile("room = 1 AND list[*] != 1"));
  expect(matchWithin(set, LARGE, 1000)).toMatchObject({ matched: [], undecided: [1] });
  expect(matchWithin(set, LARGE, 1e6)).toMatchObject({ matched: [], undecided: [] });
});

it.each(STRATEGIES)("the %s strategy agrees with the evaluator on long arrays", (strategy) => {
  const random = new Random(2);
  const set = new CheckedSet(strategy);
  for (let id = 0; id < 600; id++) {
    const low = random.int(0, 20_000);
    const test = random.pick([`= ${low}`, `BETWEEN ${low} AND ${low + 20}`, `> ${low + 19_000}`]);
    set.add(id, `list[*] ${test} AND room = ${random.int(0, 2)}`);
  }
  for (let round = 0; round < 30; round++) {
    set.check({ room: random.int(0, 2), list: times(400, () => random.int(0, 20_000)) });
  }
  expect(set.matchingShare).toSatisfy((share) => share > 0.02 && share < 0.3);
});
