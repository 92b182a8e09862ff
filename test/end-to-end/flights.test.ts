import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { expect, it } from "vitest";

it("aggregates and a pattern over 20,000 real flights agree with SQL", async () => {
  const { stdout } = await promisify(execFile)(process.execPath, ["examples/flights/main.ts"]);
  expect(stdout).toContain("Published 20000 flights");
  expect(stdout.match(/(?<=SQL agrees on all )\d+/g)).toEqual(["220", "58", "79"]);
});
