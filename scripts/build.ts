// Builds all that the package ships into dist/.
import { execFileSync } from "node:child_process";
import { rmSync } from "node:fs";
import { join } from "node:path";
import { buildConsole } from "./build-console.ts";

const ROOT = join(import.meta.dirname, "..");
const TSC = join(ROOT, "node_modules/typescript/bin/tsc");

/** Each project runs on a different platform, and so compiles against different globals. */
const PROJECTS = ["tsconfig.build.json", "clients/cli", "clients/react", "clients/sdk"];
const EMIT = ["--noEmit", "false", "--declaration", "--rootDir", ".", "--outDir", "dist"];

rmSync(join(ROOT, "dist"), { recursive: true, force: true });
for (const project of PROJECTS) {
  execFileSync(process.execPath, [TSC, "-p", project, ...EMIT], { cwd: ROOT, stdio: "inherit" });
}
await buildConsole();
