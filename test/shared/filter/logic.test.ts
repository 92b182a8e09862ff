import { describe, expect, it } from "vitest";
import { truth, UNKNOWN } from "../support/verdicts.ts";

/** As conditions, `t` is true, `f` is false and `u` is unknown. */
const EVENT = { t: true, f: false };
const LETTERS = new Map([
  [true, "t"],
  [false, "f"],
  [UNKNOWN, "u"],
]);
const letterOf = (filter) => LETTERS.get(truth(filter, EVENT));

describe("three-valued logic", () => {
  it.each([
    ["AND", "tfu fff ufu"],
    ["&&", "tfu fff ufu"],
    ["OR", "ttt tfu tuu"],
    ["||", "ttt tfu tuu"],
    ["XOR", "ftu tfu uuu"],
  ])("gives %s the table %s", (operator, table) => {
    const row = (left) => [..."tfu"].map((right) => letterOf(`${left} ${operator} ${right}`));
    expect([..."tfu"].map((left) => row(left).join("")).join(" ")).toBe(table);
  });

  it.each(["NOT ", "!"])("leaves unknown as it is under %s", (not) => {
    expect([..."tfu"].map((operand) => letterOf(not + operand)).join("")).toBe("ftu");
  });

  it.each([
    ["t XOR t XOR t", "t"],
    ["t XOR t XOR t XOR t", "f"],
    ["u XOR u", "u"],
    ["u OR NOT u", "u"],
    ["u AND NOT u", "u"],
    ["TRUE", "t"],
    ["FALSE", "f"],
    ["u OR TRUE", "t"],
    ["u XOR TRUE", "u"],
  ])("finds %s to be %s", (filter, expected) => {
    expect(letterOf(filter)).toBe(expected);
  });

  it("matches everything when the filter is omitted", () => {
    expect(truth(undefined, {})).toBe(true);
  });
});

describe("AT_LEAST is unknown only when the unknowns could decide it", () => {
  it.each([
    ["AT_LEAST(2, t, t, u)", "t"],
    ["AT_LEAST(2, t, f, u)", "u"],
    ["AT_LEAST(2, f, f, u)", "f"],
    ["AT_LEAST(2, u, u, f)", "u"],
    ["AT_LEAST(2, t, f, f)", "f"],
    ["AT_LEAST(0, u)", "t"],
    ["AT_LEAST(3, t, u)", "f"],
    ["AT_LEAST(2, TRUE, f, t)", "t"],
    ["NOT AT_LEAST(2, f, f, u)", "t"],
    ["NOT AT_LEAST(2, t, f, u)", "u"],
    ["AT_LEAST(2, t OR f, f AND t, AT_LEAST(1, t))", "t"],
  ])("finds %s to be %s", (filter, expected) => {
    expect(letterOf(filter)).toBe(expected);
  });
});

describe("precedence", () => {
  it.each([
    ["NOT before AND", "NOT f AND f", "NOT (f AND f)"],
    ["AND before XOR", "f AND f XOR t", "f AND (f XOR t)"],
    ["XOR before OR", "t OR t XOR t", "(t OR t) XOR t"],
    ["AND before OR", "t || t && f", "(t || t) && f"],
  ])("binds %s", (_rule, plain, regrouped) => {
    expect([letterOf(plain), letterOf(regrouped)].join("")).toBe(plain[0] === "N" ? "ft" : "tf");
  });

  it("binds a comparison before NOT", () => {
    expect(truth("NOT size = 3", { size: 4 })).toBe(true);
  });

  it("tells the AND of BETWEEN from the one after it", () => {
    const filter = "size BETWEEN 1 AND 5 AND open";
    expect(truth(filter, { size: 3, open: true })).toBe(true);
    expect(truth(filter, { size: 3, open: false })).toBe(false);
  });

  it("reads keywords in any case, and any white space between them", () => {
    expect(truth("nOt f\n\taNd\u00a0t Is Not Null and at_least(1, True)", EVENT)).toBe(true);
  });
});
