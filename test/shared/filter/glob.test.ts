import { describe, expect, it } from "vitest";
import { Random } from "../../../harness/random.ts";
import { matchesGlob, parseLike } from "../../../shared/filter/glob.ts";
import { truth, UNKNOWN } from "../support/verdicts.ts";

describe("string operators", () => {
  it.each([
    ["LIKE 'cat'", ["cat"], ["Cat", "cats", ""]],
    ["LIKE ''", [""], ["a"]],
    ["LIKE '%'", ["", "a\nb"], []],
    ["LIKE 'c_t'", ["cat", "c\nt", "c😀t"], ["ct", "coat"]],
    ["LIKE 'ab%ba'", ["abba", "ab-ba"], ["aba"]],
    ["LIKE '%a_c%'", ["aaabc", "abc"], ["ac_", "ab"]],
    ["LIKE '_%_'", ["ab", "😀😀"], ["a", "😀"]],
    ["LIKE '%__'", ["a😀"], ["😀"]],
    ["LIKE '50\\%\\_\\\\'", ["50%_\\"], ["500_\\", "50%x\\"]],
    ["LIKE 'a.*[b]'", ["a.*[b]"], ["axb"]],
    ["NOT LIKE 'a%'", ["ba"], ["ab"]],
    ["ILIKE 'éCOLE%'", ["École 42"], ["ecole"]],
    ["ILIKE 'ΟΔΟΣ%'", ["οδος", "οδοσα"], ["οδο"]],
    ["ILIKE '_zmir'", ["İZMIR"], ["zmir"]],
    ["ILIKE '𐐀%'", ["𐐨x", "𐐀"], ["𐐩"]],
    ["ILIKE '%𐐀'", ["x𐐨"], ["𐐨x"]],
    ["NOT ILIKE 'a'", ["b"], ["A"]],
    ["STARTS WITH '5%_'", ["5%_", "5%_x"], ["50x", "5%"]],
    ["STARTS WITH ''", ["", "x"], []],
    ["NOT STARTS WITH 'a'", ["", "A"], ["ab"]],
    ["ENDS WITH '海'", ["日本海", "海"], ["海岸"]],
    ["ENDS WITH '🚢'", ["big 🚢"], ["🚣"]],
    ["CONTAINS 'a\\b'", ["a\\b", "-a\\b-"], ["ab"]],
    ["NOT CONTAINS 'b'", ["ac"], ["abc"]],
  ])("%s takes %j and leaves %j", (operator, taken, left) => {
    for (const s of taken) expect(truth(`s ${operator}`, { s }), s).toBe(true);
    for (const s of left) expect(truth(`s ${operator}`, { s }), s).toBe(false);
  });

  it.each(["LIKE '%'", "NOT ILIKE '1'", "STARTS WITH '1'", "ENDS WITH ''", "NOT CONTAINS 'x'"])(
    "%s is unknown for anything but a string",
    (operator) => {
      for (const s of [1, true, null, ["1"], {}])
        expect(truth(`s ${operator}`, { s })).toBe(UNKNOWN);
    },
  );

  it("applies every condition on one field", () => {
    const filter = "queue STARTS WITH 'mail' AND queue != 'mail-dead'";
    expect(truth(filter, { queue: "mail-out" })).toBe(true);
    expect(truth(filter, { queue: "mail-dead" })).toBe(false);
  });

  it("compares the whole of an affix that is longer than the index keeps", () => {
    const long = "x".repeat(100);
    expect(truth(`s STARTS WITH '${long}a'`, { s: `${long}a!` })).toBe(true);
    expect(truth(`s STARTS WITH '${long}a'`, { s: `${long}b!` })).toBe(false);
    expect(truth(`s ENDS WITH 'a${long}'`, { s: `b${long}` })).toBe(false);
  });
});

describe("wildcards", () => {
  it("settle a pattern on which backtracking would never end", () => {
    const filter = `s LIKE '${"%a".repeat(200)}%b%'`;
    expect(truth(filter, { s: "a".repeat(50_000) })).toBe(false);
    expect(truth(filter, { s: `${"a".repeat(50_000)}b` })).toBe(true);
  });

  it("can come by the hundred thousand in a parameter", () => {
    const params = { pattern: `%${"_".repeat(130_000)}` };
    expect(truth("s LIKE $pattern", { s: "a".repeat(130_000) }, params)).toBe(true);
    expect(truth("s LIKE $pattern", { s: "a".repeat(129_999) }, params)).toBe(false);
  });

  it("agree with a regular expression over code points", () => {
    const random = new Random(1);
    const text = (alphabet, max) => random.list(0, max, () => random.pick([...alphabet])).join("");
    let matched = 0;
    for (let i = 0; i < 10_000; i++) {
      const [pattern, subject] = [text("ab😀%%_", 6), text("aab😀", 6)];
      const expected = new RegExp(`^${pattern.replaceAll("%", ".*").replaceAll("_", ".")}$`, "u");
      const isMatch = matchesGlob(parseLike(pattern)!, subject);
      if (isMatch !== expected.test(subject)) expect.fail(`${subject} LIKE ${pattern}`);
      if (isMatch) matched++;
    }
    expect(matched).toBeGreaterThan(1000);
  });
});
