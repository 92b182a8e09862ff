import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { expect, it } from "vitest";

async function linesOf(example) {
  const { stdout } = await promisify(execFile)(process.execPath, [`examples/${example}/main.ts`]);
  return stdout.trim().split("\n");
}

it("the price alerts follow the price down", async () => {
  expect(await linesOf("price-alerts")).toEqual([
    "ACME fell below 20, to 19.5",
    "ACME fell below 18, to 17.2",
    "ACME fell below 16, to 15.1",
    "The mean of its last 8 quotes is 19.3",
  ]);
});

it("the order feed shows a customer only their own orders", async () => {
  expect(await linesOf("order-feed")).toEqual([
    "ada sees that order 1007 is paid",
    "ada sees that order 1007 is shipped",
    "ada sees that order 1007 is delivered",
    "ada asks for bo's orders, and finds 0",
    "ada cannot publish: The token does not grant publish on orders",
  ]);
});
