/** `npm run bench:stateful`: moving filters, and patterns with many open matches. */
import { runSections } from "../support/section.ts";
import { geofences } from "./geofences.ts";
import { matches } from "./matches.ts";

await runSections("bench:stateful", "Benchmark of updates and patterns", { geofences, matches });
