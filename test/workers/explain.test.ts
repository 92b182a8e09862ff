import { describe, expect, it } from "vitest";
import { problem, request } from "../support/service.ts";

const ask = (body) => request("/v1/explain", { method: "POST", body: JSON.stringify(body) });

describe("POST /v1/explain", () => {
  it("answers why an event did not match, and how the filter is indexed", async () => {
    const response = await ask({
      filter: "symbol = 'ACME' and price < $limit",
      params: { limit: 20 },
      event: { symbol: "ACME", price: "12" },
    });
    const mismatch = 'price is a string ("12"), not a number, and types are never converted';
    expect(await response.json()).toEqual({
      canonical: "price < 20 AND symbol = 'ACME'",
      matches: false,
      clauses: [
        { clause: "symbol = 'ACME'", result: "true", reason: 'symbol is "ACME"' },
        { clause: "price < 20", result: "unknown", reason: mismatch },
      ],
      warnings: [{ code: "type_mismatch", message: mismatch }],
      index: {
        form: "conjunctions",
        gates: 0,
        scanned: false,
        conjunctions: [
          {
            indexed: [
              { field: "price", by: "range" },
              { field: "symbol", by: "equality" },
            ],
            checked: [],
          },
        ],
      },
    });
  });

  it("refuses a bad filter with its position", async () => {
    expect(await problem(ask({ filter: "a = 1 AND b = NULL" }))).toMatchObject({
      status: 400,
      code: "invalid_filter",
      position: 14,
    });
  });

  it.each([[{ filtr: "a" }], [{ event: [] }], [{ params: 1 }], ["a = 1"]])(
    "refuses the body %j",
    async (body) => {
      expect(await problem(ask(body))).toMatchObject({ status: 400, code: "invalid_body" });
    },
  );

  it("refuses an event that could not be published for its depth", async () => {
    const body = `{"filter":{"a":[1]},"event":{"a":${"[".repeat(50_000)}${"]".repeat(50_000)}}}`;
    const response = request("/v1/explain", { method: "POST", body });
    expect(await problem(response)).toMatchObject({ status: 413 });
  });
});
