/** Builds today's package, and each release from the git history, in a temporary folder. */
import { execFile } from "node:child_process";
import { cpSync, mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";
import { CHECKOUT, extractRelease, RELEASES } from "../../../harness/releases.ts";
import { BUILDS, PACKAGE, projectOf } from "./installation.ts";

const run = promisify(execFile);

export default async function setup(): Promise<() => void> {
  const folder = mkdtempSync(join(tmpdir(), "sluice-compatibility-"));
  const remove = (): void => rmSync(folder, { recursive: true, force: true });
  process.env[BUILDS] = folder;
  try {
    await buildPackage(CHECKOUT);
    for (const release of RELEASES) {
      const source = join(folder, release.version, "source");
      await extractRelease(release, source);
      await buildPackage(source);
      await writeProjects(release.version, source);
    }
    return remove;
  } catch (error) {
    remove();
    throw error;
  }
}

async function buildPackage(source: string): Promise<void> {
  await run(process.execPath, ["scripts/build.ts"], { cwd: source }).catch(({ stdout, stderr }) => {
    throw new Error(`The package in ${source} does not build:\n${stdout || stderr}`);
  });
}

/** Two copies of what the release's `init` writes. One has the release installed, one today's code. */
async function writeProjects(version: string, source: string): Promise<void> {
  const [released, current] = [projectOf(version, "released"), projectOf(version, "current")];
  mkdirSync(released);
  // With this, `init` takes Sluice for installed, and packs no tarball.
  const manifest = { type: "module", dependencies: { [PACKAGE]: "*" } };
  writeFileSync(join(released, "package.json"), JSON.stringify(manifest));
  await run(process.execPath, [join(source, "dist/clients/cli/main.js"), "init", released]);
  cpSync(released, current, { recursive: true });
  install(source, released);
  install(CHECKOUT, current);
}

function install(source: string, project: string): void {
  mkdirSync(join(project, "node_modules"));
  symlinkSync(source, join(project, "node_modules", PACKAGE));
}
