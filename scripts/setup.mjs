// Installs the dependencies if they are missing or the lockfile has changed. This file runs on
// whatever Node the machine has; everything after it runs on the Node that it installs.
import { spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";

const folder = resolve(process.argv[2] ?? ".");
const stamp = join(folder, "node_modules", ".lockfile-hash");
const wanted = createHash("sha256")
  .update(readFileSync(join(folder, "package-lock.json")))
  .digest("hex");

if (!existsSync(stamp) || readFileSync(stamp, "utf8") !== wanted) {
  const { npm_execpath: npm, npm_node_execpath: node = process.execPath } = process.env;
  if (!npm) throw new Error("Run this through npm: npm run setup");
  console.log("Installing dependencies...");
  // The npm that runs this hands down its own options, as in `npm pack --dry-run`.
  const options = ["--include=dev", "--no-dry-run", "--no-global", "--loglevel=error"];
  const install = [npm, "ci", ...options, "--prefix", folder];
  const { status } = spawnSync(node, install, { stdio: "inherit" });
  if (status !== 0) process.exit(status ?? 1);
  writeFileSync(stamp, wanted);
}
