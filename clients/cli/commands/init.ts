import { lstatSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { basename, dirname, join, relative, resolve } from "node:path";
import { Command } from "commander";
import { printable } from "../../../shared/printable.ts";
import { Failure, systemCause } from "../failure.ts";
import { MANIFEST, type Manifest } from "../manifest.ts";
import { print } from "../output/streams.ts";
import { addToProject, findConfig } from "../project/existing.ts";
import { packSelf, TARBALL } from "../project/tarball.ts";
import { projectFiles, projectManifest, SCRIPTS, workerName } from "../project/template.ts";

const PACKAGE_JSON = "package.json";
const VENDORED = `vendor/${TARBALL}`;

export const init = new Command("init")
  .description("add Sluice to a Worker project, or write a new project that runs it")
  .argument("[folder]", "the project's folder", ".")
  .action(async (folder: string) => {
    try {
      const config = findConfig(folder);
      const report = config ? addToProject(config) : writeProject(resolve(folder));
      await print(...report.map(printable));
    } catch (error) {
      if (error instanceof Failure) throw error;
      throw new Failure(`Cannot write a project to ${folder}: ${systemCause(error)}`);
    }
  });

/** Returns the lines that tell the user how to go on. */
function writeProject(folder: string): string[] {
  const name = workerName(basename(folder));
  const installed = manifestOfInstall(join(folder, PACKAGE_JSON));
  const files: Record<string, string | Buffer> = projectFiles(name);
  requireFree(folder, [...Object.keys(files), ...(installed ? [] : [PACKAGE_JSON, VENDORED])]);
  if (!installed) {
    const dependencies = { [MANIFEST.name]: `file:${VENDORED}` };
    const manifest = { name, private: true, type: "module", scripts: {}, dependencies };
    files[PACKAGE_JSON] = projectManifest(manifest);
    files[VENDORED] = packSelf();
  }
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), content, { flag: "wx" });
  }
  if (installed) writeFileSync(join(folder, PACKAGE_JSON), projectManifest(installed));
  return [
    `Wrote a Sluice project to ${relative(".", folder) || "this folder"}. In it, run:`,
    "",
    "  npm install",
    "  npm start         # the API and the console, at http://localhost:8787",
    "  npm run deploy    # then: npx wrangler secret put SLUICE_SECRET",
  ];
}

/** The package.json that installing Sluice in an empty folder leaves. Only such a one is added to. */
function manifestOfInstall(path: string): Manifest | undefined {
  try {
    const manifest: Manifest = JSON.parse(readFileSync(path, "utf8"));
    const packages = Object.keys({ ...manifest.dependencies, ...manifest.devDependencies });
    const clashes = Object.keys(manifest.scripts ?? {}).some((script) => script in SCRIPTS);
    return packages.join() === MANIFEST.name && !clashes ? manifest : undefined;
  } catch {
    return undefined;
  }
}

function requireFree(folder: string, paths: readonly string[]): void {
  const taken = paths.filter((path) => exists(join(folder, path)));
  if (taken.length === 0) return;
  throw new Failure(`${folder} already has ${taken.join(", ")}`, {
    notes: ["Nothing was written. Name a new folder: sluice init my-sluice"],
  });
}

/** A link that leads nowhere exists too, and a file where a folder is needed throws. */
function exists(path: string): boolean {
  try {
    return Boolean(lstatSync(path));
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === "ENOENT") return false;
    throw error;
  }
}
