import { describe, expect, it } from "vitest";
import { times } from "../../../harness/random.ts";
import { evaluate, FilterError, Matcher } from "../../../shared/matcher/index.ts";

describe("Matcher", () => {
  it("starts empty", () => {
    const matcher = new Matcher();
    expect(matcher.size).toBe(0);
    expect(matcher.match({ a: 1 })).toEqual([]);
    expect(matcher.remove("nobody")).toBe(false);
  });

  it("takes text, parameters, patterns and no filter at all", () => {
    const matcher = new Matcher();
    matcher.add("text", "price < 20");
    matcher.add("params", "price < $limit", { limit: 10 });
    matcher.add("pattern", { price: [{ numeric: [">", 10] }] });
    matcher.add("all");
    expect(matcher.size).toBe(4);
    expect(matcher.match({ price: 12 }).sort()).toEqual(["all", "pattern", "text"]);
    expect(matcher.match({})).toEqual(["all"]);
  });

  it("gives an id once, however many parts of its filter match", () => {
    const matcher = new Matcher();
    matcher.add("once", "to[*] IN ('ops', 'dev') OR urgent");
    expect(matcher.match({ to: ["ops", "dev", "ops"], urgent: true })).toEqual(["once"]);
  });

  it("replaces the filter of an id that it has, even with the same filter", () => {
    const matcher = new Matcher();
    for (const filter of ["a = 1", "a = 2", "2 = a"]) matcher.add("id", filter);
    expect(matcher.size).toBe(1);
    expect([matcher.match({ a: 1 }), matcher.match({ a: 2 })]).toEqual([[], ["id"]]);
    expect([matcher.remove("id"), matcher.remove("id")]).toEqual([true, false]);
    expect(matcher.match({ a: 2 })).toEqual([]);
  });

  it("keeps a shared filter until its last id is removed", () => {
    const matcher = new Matcher();
    const ids = times(5, (id) => id);
    for (const id of ids) matcher.add(id, "a = 1");
    for (const id of ids) {
      expect(matcher.match({ a: 1 }).sort()).toEqual(ids.slice(id));
      matcher.remove(id);
    }
    expect(matcher.match({ a: 1 })).toEqual([]);
  });

  it("tells all ids apart, and returns them as they were given", () => {
    const matcher = new Matcher();
    const ids = [0, "0", "", 1.5, "1.5", -1, 2 ** 40, "__proto__"];
    for (const [i, id] of ids.entries()) matcher.add(id, `a >= ${i}`);
    expect(new Set(matcher.match({ a: 9 }))).toEqual(new Set(ids));
    matcher.remove("1.5");
    expect(new Set(matcher.match({ a: 9 }))).toEqual(new Set(ids.toSpliced(4, 1)));
  });

  it("changes nothing when a filter is refused", () => {
    const matcher = new Matcher();
    matcher.add("id", "a = 1");
    expect(() => matcher.add("id", "a = ")).toThrow(FilterError);
    expect(() => matcher.add("new", { a: 1 })).toThrow(FilterError);
    expect(matcher.size).toBe(1);
    expect(matcher.match({ a: 1 })).toEqual(["id"]);
  });

  it.each([Number.NaN, undefined, null, {}])("refuses %s as an id", (id) => {
    expect(() => new Matcher().add(id, "a = 1")).toThrow(TypeError);
  });

  it("shares no state with its inputs or its results", () => {
    const matcher = new Matcher();
    const [params, excluded] = [{ list: [2, 1] }, [4, 3]];
    matcher.add("in", "a % 10 IN $list", params);
    matcher.add("but", { a: [{ "anything-but": excluded }] });
    expect([params.list, excluded]).toEqual([
      [2, 1],
      [4, 3],
    ]);
    params.list.length = 0;
    excluded.push(1);
    const first = matcher.match({ a: 1 });
    matcher.match({ a: 3 });
    expect(first.sort()).toEqual(["but", "in"]);
  });
});

describe("evaluate", () => {
  it("is true only where the filter is, and false where it is unknown", () => {
    expect([{ a: 2 }, { a: 1 }, {}].map((event) => evaluate("a != 1", event))).toEqual([
      true,
      false,
      false,
    ]);
  });

  it("takes what Matcher takes, and refuses what it refuses", () => {
    expect(evaluate("a IN $list", { a: 2 }, { list: [1, 2] })).toBe(true);
    expect(evaluate({ a: [2] }, { a: [1, 2] })).toBe(true);
    expect(evaluate(undefined, {})).toBe(true);
    expect(() => evaluate("a = $missing", {})).toThrow(FilterError);
  });
});
