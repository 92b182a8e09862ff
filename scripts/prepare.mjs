// Builds the package when it is packed, linked or installed from git. npm also runs `prepare` after
// every install in a checkout, where nothing needs the build. This runs on the machine's own Node.
import { spawnSync } from "node:child_process";
import { existsSync } from "node:fs";
import { sep } from "node:path";

const { INIT_CWD, npm_command: command, npm_config_global: isGlobal } = process.env;
const startedHere = (INIT_CWD + sep).startsWith(process.cwd() + sep);
const isOwnInstall = startedHere && (command === "ci" || (command === "install" && !isGlobal));

if (!isOwnInstall) {
  // For a git URL, npm has just installed the dependencies, and the set-up would do so again.
  const isFreshClone = !startedHere && existsSync("node_modules/typescript");
  if (!isFreshClone) run("npm run -s setup");
  run("node scripts/build.ts");
}

/** By a shell, which finds the Node that the set-up installs. `npm pack --json` owns stdout. */
function run(line) {
  const { status } = spawnSync(line, { shell: true, stdio: ["ignore", 2, 2] });
  if (status !== 0) process.exit(status ?? 1);
}
