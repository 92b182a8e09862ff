import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { expect, it } from "vitest";

it("the demo delivers every earthquake where it belongs", async () => {
  const { stdout } = await promisify(execFile)(process.execPath, ["examples/earthquakes/demo.ts"]);
  expect(stdout).toMatch(/Earthquakes published +1707\n/);
  expect(stdout).toMatch(/Brokers skipped +[1-9]/);
  expect(stdout).toMatch(/All [1-9]\d+ deliveries agree with the reference evaluator/);
});
