/** `npm run bench:routing`. Exits with 1 if a target is missed, and with 2 if it cannot measure. */
import { cpus } from "node:os";
import { RunError } from "../../harness/error.ts";
import { printParagraph } from "../../harness/markdown.ts";
import { caps } from "./sections/caps.ts";
import { reuse } from "./sections/reuse.ts";
import { strategies } from "./sections/strategies.ts";
import { upkeep } from "./sections/upkeep.ts";
import { ROUNDS } from "./timing.ts";

/** Each prints its figures, and says whether its targets are met. */
const SECTIONS = new Map<string, () => boolean | Promise<boolean>>(
  Object.entries({ strategies, reuse, caps, upkeep }),
);

await run(process.argv.slice(2)).catch((error: unknown) => {
  console.error(error instanceof RunError ? error.message : error);
  process.exitCode = 2;
});

async function run(chosen: readonly string[]): Promise<void> {
  if (!chosen.every((name) => SECTIONS.has(name))) {
    throw new RunError(`Usage: npm run bench:routing -- [${[...SECTIONS.keys()].join("] [")}]`);
  }
  printParagraph("# Routing benchmark");
  printParagraph(
    `${cpus()[0]?.model ?? "Unknown CPU"}, Node ${process.version}.`,
    `Times are CPU time. Those per event are the median of ${ROUNDS} rounds.`,
  );
  for (const [name, section] of SECTIONS) {
    if (chosen.length > 0 && !chosen.includes(name)) continue;
    printParagraph(`## ${name}`);
    if (!(await section())) process.exitCode = 1;
  }
}
