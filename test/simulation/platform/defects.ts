import type { World } from "./world.ts";

/** Errors that only a mistake in the code can raise, whatever the network does. */
const DEFECT = /\b(Type|Range|Reference|Syntax|DataClone)Error\b|SQLITE_ERROR/;

export function describe(error: unknown): string {
  return error instanceof Error ? (error.stack ?? error.message) : String(error);
}

/** Recovery would hide a defect that the product catches and logs, so logs are read too. */
export function checkLogLine(world: World, line: string): void {
  world.trace?.(`log ${line.split("\\n")[0]}`);
  if (DEFECT.test(line)) world.fail(`A defect was logged: ${line}`);
}

export function checkThrown(world: World, where: string, error: unknown): void {
  if (DEFECT.test(String(error))) world.fail(`${where} threw ${describe(error)}`);
}
