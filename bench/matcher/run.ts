/** `npm run bench:matcher`. Exits with 1 if a target is missed, and with 2 if it cannot measure. */
import { cpus } from "node:os";
import { RunError } from "../../harness/error.ts";
import { printParagraph } from "../../harness/markdown.ts";
import { readCommand, usage } from "./command-line.ts";
import { TIMED_PASSES, WARM_UP_PASSES } from "./measure/speed.ts";
import { kinds } from "./sections/kinds.ts";
import { peers } from "./sections/peers.ts";
import type { Section } from "./sections/section.ts";
import { sizes } from "./sections/sizes.ts";
import { strategies } from "./sections/strategies.ts";
import { targets } from "./sections/targets.ts";

const SECTIONS: Record<string, Section> = { targets, sizes, kinds, strategies, peers };
/** These run when no section is named. */
const SECTIONS_WITH_TARGETS = ["targets", "strategies"];

try {
  main();
} catch (error) {
  console.error(error instanceof RunError ? error.message : error);
  process.exitCode = 2;
}

function main(): void {
  const names = Object.keys(SECTIONS);
  const command = readCommand(process.argv.slice(2), names, SECTIONS_WITH_TARGETS);
  if (command.wantsHelp) {
    console.log(usage(names, SECTIONS_WITH_TARGETS));
    return;
  }
  const cores = cpus();
  printParagraph("# Matcher benchmark");
  printParagraph(
    `${cores[0]?.model ?? "Unknown CPU"}, ${cores.length} cores, Node ${process.version},`,
    `seed ${command.seed}. Unless a section says otherwise, times per event are the median`,
    `(lowest–highest) of ${TIMED_PASSES} passes, after ${WARM_UP_PASSES} to warm up.`,
  );
  for (const name of command.sections) {
    printParagraph(`## ${name}`);
    if (!SECTIONS[name]!(command)) process.exitCode = 1;
  }
}
