#!/usr/bin/env node
import { Command, CommanderError } from "commander";
import { ADMIN_COMMANDS } from "./commands/admin.ts";
import { explain } from "./commands/explain.ts";
import { history } from "./commands/history.ts";
import { init } from "./commands/init.ts";
import { publish } from "./commands/publish.ts";
import { tail } from "./commands/tail.ts";
import { token } from "./commands/token.ts";
import { EXIT, Failure, systemCause } from "./failure.ts";
import { MANIFEST } from "./manifest.ts";
import { tell } from "./output/streams.ts";

const program = new Command("sluice")
  .description(MANIFEST.description)
  .version(MANIFEST.version)
  .configureOutput({ outputError: tellUsageError })
  .exitOverride();
for (const command of [init, publish, tail, history, explain, token, ...ADMIN_COMMANDS]) {
  program.addCommand(command.copyInheritedSettings(program));
}

process.stdout.on("error", (error: NodeJS.ErrnoException) => {
  // The reader has had enough, as in `sluice tail quotes | head`.
  if (error.code === "EPIPE") process.exit();
  tell(`Cannot write the output: ${systemCause(error)}`);
  process.exit(EXIT.failure);
});

try {
  await program.parseAsync();
} catch (error) {
  process.exitCode = report(error);
  // A read that still waits for input would keep the process alive.
  process.stdin.destroy();
}

function report(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode && EXIT.usage;
  const failure = Failure.from(error);
  tell(failure.message, ...failure.notes);
  return failure.exitCode;
}

function tellUsageError(text: string): void {
  const [message = "", ...notes] = text
    .replace(/^error: /, "")
    .trimEnd()
    .split("\n");
  tell(message, ...notes);
}
