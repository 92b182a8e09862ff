/** `npm run bench:replay`: reading from the log, against the real runtime. */
import { runProgram } from "../service/command.ts";
import { printParagraph, printTable, verdict } from "../support/markdown.ts";
import { Random } from "../support/random.ts";
import type { Section } from "./section.ts";
import { burst } from "./sections/burst.ts";
import { crowd } from "./sections/crowd.ts";
import { history } from "./sections/history.ts";
import { long } from "./sections/long.ts";
import { paused } from "./sections/paused.ts";

const SECTIONS: Record<string, Section> = { long, history, crowd, paused, burst };

await runProgram({
  script: "bench:replay",
  title: "Replay benchmark",
  sections: Object.keys(SECTIONS),
  async run({ sections, seed }) {
    let hasPassed = true;
    for (const name of sections) {
      printParagraph(`## ${name}`);
      const targets = await SECTIONS[name]!(new Random(seed));
      printTable(targets, {
        Target: ({ what }) => what,
        Measured: ({ measured }) => measured,
        Verdict: ({ isMet }) => verdict(isMet),
      });
      hasPassed &&= targets.every(({ isMet }) => isMet);
    }
    return hasPassed;
  },
});
