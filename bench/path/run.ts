/** `npm run bench`: the whole way from publisher to socket, against baselines. */
import { runProgram } from "../../harness/command.ts";
import { printParagraph } from "../../harness/markdown.ts";
import { runEach } from "../support/section.ts";
import { alerts } from "./sections/alerts.ts";
import { batches } from "./sections/batches.ts";
import { cold } from "./sections/cold.ts";
import { cost } from "./sections/cost.ts";
import { fanOut } from "./sections/fan-out.ts";
import { latency } from "./sections/latency.ts";
import { limits } from "./sections/limits.ts";
import { million } from "./sections/million.ts";
import { peers } from "./sections/peers.ts";
import { users, usersMillion } from "./sections/users.ts";
import { wake } from "./sections/wake.ts";
import type { PathSection, Session } from "./session.ts";

const SECTIONS: Readonly<Record<string, PathSection>> = {
  batches,
  alerts,
  "fan-out": fanOut,
  latency,
  users,
  "users-million": usersMillion,
  million,
  wake,
  cold,
  cost,
  limits,
};

/** These need programs that npm does not install. */
const OPTIONAL_SECTIONS: Readonly<Record<string, PathSection>> = { peers };

await runProgram({
  script: "bench",
  title: "Benchmark of the whole path",
  sections: Object.keys(SECTIONS),
  optionalSections: Object.keys(OPTIONAL_SECTIONS),
  flags: ["quick", "profile"],
  async run(command) {
    const { flags } = command;
    const session: Session = {
      size: (full, quick) => (flags.has("quick") ? quick : full),
      isProfiling: flags.has("profile"),
    };
    if (flags.has("quick"))
      printParagraph("This run is scaled down. The targets are for full size.");
    if (session.isProfiling) printParagraph("The profiler slows Sluice, and not the baselines.");
    const all = { ...SECTIONS, ...OPTIONAL_SECTIONS };
    return runEach(command, (name, random) => all[name]!(random, session));
  },
});
