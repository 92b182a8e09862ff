/** `npm run bench:input`: what large, refused and costly input costs. */
import { runSections } from "../support/section.ts";
import { growth } from "./growth.ts";
import { neighbour } from "./neighbour.ts";
import { refusals } from "./refusals.ts";

await runSections("bench:input", "Input benchmark", { growth, refusals, neighbour });
