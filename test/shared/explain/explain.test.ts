import { describe, expect, it } from "vitest";
import { explain } from "../../../shared/explain/explain.ts";

describe("an explanation warns of", () => {
  it.each([
    ["user.id = 1", { user: {} }, "missing_field", "user.id is missing"],
    [
      "user.id = 1",
      { User: { id: 1 } },
      "missing_field",
      "user.id is missing, but the event has User",
    ],
    ["a.b = 1", { "a.b": 1 }, "missing_field", "a.b is missing, but the event has `a.b`"],
    ["tags[*] = 'a'", {}, "missing_field", "tags is missing"],
    ["ANY items (qty > 1)", { items: [{}] }, "missing_field", "items[0].qty is missing"],
    [{ detail: { state: ["on"] } }, { detail: {} }, "missing_field", "detail.state is missing"],
    ["id = 7", { id: "7" }, "type_mismatch", 'id is a string ("7"), not a number'],
    ["id IN ('7', '8')", { id: 7 }, "type_mismatch", "id is a number (7), not a string"],
    ["id STARTS WITH '7'", { id: 7 }, "type_mismatch", "id is a number (7), not a string"],
    ["a * b > 1", { a: 2, b: "3" }, "type_mismatch", 'b is a string ("3"), not a number'],
    ["NEAR(a, b, 0, 0, 9)", { a: "0", b: 0 }, "type_mismatch", 'a is a string ("0"), not a number'],
    ["a != 1", { a: null }, "type_mismatch", "a is null"],
    [{ n: [1] }, { n: "1" }, "type_mismatch", 'n is a string ("1"), not a number'],
    ["tags = 'a'", { tags: ["a"] }, "array_as_scalar", "write tags[*]"],
    ["items.qty > 1", { items: [{ qty: 2 }] }, "array_as_scalar", "write items[*]"],
    [
      "status = active",
      undefined,
      "bare_word",
      "active is read as a field. For the text, write 'active'",
    ],
    ["host = example.com", { host: "example.com" }, "bare_word", "write 'example.com'"],
    ["t[*].a = 1", { t: [{ a: 2 }, { a: "1" }] }, "type_mismatch", "t[1].a is a string"],
    [{ d: { a: [1] } }, { d: [{ b: 1 }] }, "missing_field", "d.a is missing"],
    ["AT_LEAST(3, a, b)", undefined, "never_true", "3 of 2"],
    ["WITHIN(lat, lon, 50, 0, 40, 9)", undefined, "never_true", "south above its north"],
    ["a < TRUE", undefined, "unordered_value", "no order"],
    ["id = 9007199254740993", undefined, "inexact_integer", "doubles"],
    ["a CONTAINS 'x'", undefined, "scanned", "one by one"],
  ])("%j on %j", (filter, event, code, text) => {
    const { warnings, matches } = explain(filter, undefined, event);
    expect(warnings).toContainEqual({ code, message: expect.stringContaining(text) });
    expect(matches).toBe(event && false);
  });

  it.each([
    ["bid >= ask AND n IN (1, 'x') AND gone IS NULL", { bid: 2, ask: 1, n: 1 }],
    ["ok AND buyer.id = seller.id", { ok: true, buyer: { id: 1 }, seller: { id: 1 } }],
    [{ a: [1], gone: [{ exists: false }] }, { a: [0, 1] }],
  ])("nothing in %j, which is sound", (filter, event) => {
    expect(explain(filter, undefined, event)).toMatchObject({ matches: true, warnings: [] });
  });
});

describe("an explanation", () => {
  it("gives each clause's result as it was written", () => {
    const event = { a: 1, b: 0, items: [{ n: 1 }, { n: 5 }] };
    const { clauses } = explain("NOT (a = 2 OR a / b > 1) AND items[*].n > 2", undefined, event);
    expect(clauses).toMatchObject([
      {
        result: "unknown",
        clauses: [
          {
            clauses: [
              { clause: "a = 2", result: "false", reason: "a is 1" },
              { clause: "a / b > 1", result: "unknown", reason: "a / b has no finite result" },
            ],
          },
        ],
      },
      {
        result: "true",
        reason: "True for 1 of the 2 at items",
        clauses: [{ clause: "items[1].n > 2", result: "true" }],
      },
    ]);
  });

  it.each([
    ["a IN (1, 2)", "a", "set"],
    ["a != 1", "a", "exclusion"],
    ["a[*].`b c`[0] BETWEEN 1 AND 2", "a[*].`b c`[0]", "range"],
    ["a ILIKE 'x%'", "a", "prefix"],
    ["a ENDS WITH 'x'", "a", "suffix"],
    ["a IN CIDR '::1/64'", "a", "network"],
    ["EXISTS a", "a", "presence"],
  ])("says how %s is indexed", (filter, field, by) => {
    expect(explain(filter).index).toMatchObject({
      scanned: false,
      conjunctions: [{ indexed: [{ field, by }], checked: [] }],
    });
  });

  it("tells what is checked after the index, and when a graph is used", () => {
    expect(explain("k = 1 AND a > b").index.conjunctions).toMatchObject([{ checked: ["a > b"] }]);
    const large = Array.from({ length: 20 }, (_, i) => `(a${i} OR b${i})`).join(" AND ");
    expect(explain(large).index).toMatchObject({
      form: "graph",
      gates: 1,
      conjunctions: { length: 40 },
    });
  });
});
