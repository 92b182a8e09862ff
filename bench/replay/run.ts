/** `npm run bench:replay`: reading from the log, against the real runtime. */
import { runSections } from "../support/section.ts";
import { crowd } from "./sections/crowd.ts";
import { history } from "./sections/history.ts";
import { long } from "./sections/long.ts";
import { paused } from "./sections/paused.ts";

await runSections("bench:replay", "Replay benchmark", { long, history, crowd, paused });
