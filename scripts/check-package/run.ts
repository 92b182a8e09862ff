// Installs Sluice in empty folders, from `npm pack` and from a git URL, and uses it there as a newcomer
// would. It works on a copy of the working tree, so it builds nothing in the checkout.
import assert from "node:assert/strict";
import { cpSync, existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import manifest from "../../package.json" with { type: "json" };
import { sh, whileStarted } from "./shell.ts";

const ROOT = join(import.meta.dirname, "../..");
const scratch = mkdtempSync(join(tmpdir(), "sluice-package-"));
process.on("exit", () => rmSync(scratch, { recursive: true, force: true, maxRetries: 5 }));
for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => process.exit(1));

const source = await copyWorkingTree();
const outcomes = await Promise.allSettled([fromTarball(), fromGit()]);
for (const outcome of outcomes) {
  if (outcome.status === "fulfilled") continue;
  console.error(outcome.reason);
  process.exitCode = 1;
}

async function copyWorkingTree(): Promise<string> {
  const copy = emptyFolder("source");
  const paths = (await sh(ROOT, "git ls-files -z --cached --others --exclude-standard")).split(
    "\0",
  );
  for (const path of paths.filter((path) => path && existsSync(join(ROOT, path)))) {
    cpSync(join(ROOT, path), join(copy, path));
  }
  const author = "-c user.name=check -c user.email=check@example.invalid -c commit.gpgsign=false";
  await sh(copy, `git init -q && git add -A && git ${author} commit -qm Copy`);
  return copy;
}

/** The project goes in a new folder, and must install after the tarball is gone. */
async function fromTarball(): Promise<void> {
  await sh(source, "npm run setup");
  assert(!existsSync(join(source, "dist")), "Installing the dependencies must not run the build");
  const [{ filename }] = JSON.parse(await sh(source, "npm pack --json"));
  const folder = emptyFolder("tarball");
  await sh(folder, `npm install "${join(source, filename)}"`);
  rmSync(join(source, filename));
  await sh(folder, `npx --no sluice init "${join(scratch, "project")}"`);
  await checkProject(join(scratch, "project"), folder);
  console.log("From npm pack, with a project in a new folder: all is well");
  await checkExistingApp(join(scratch, "project"), "4.7.0");
}

async function fromGit(): Promise<void> {
  const folder = emptyFolder("git");
  await sh(folder, `npm install "git+${pathToFileURL(source)}"`);
  await sh(folder, "npx --no sluice init");
  await checkProject(folder, folder);
  console.log("From a git URL, with a project in the same folder: all is well");
  await checkExistingApp(folder, "5.0.3");
}

async function checkProject(project: string, commandFolder: string): Promise<void> {
  assert(!existsSync(join(commandFolder, "node_modules/react")), "React must be optional");
  await sh(
    project,
    `npm install ${withVersions("react", "react-dom", "@types/react", "@types/react-dom")}`,
  );
  cpSync(join(import.meta.dirname, "fixtures"), project, { recursive: true });
  await sh(project, "npm run typecheck -- --skipLibCheck false");
  await sh(project, "npx --no -- tsc -p consumer");
  assert.equal(await sh(project, "npx --no node consumer/page.mts"), "3 connecting\n");
  assert.match(await sh(project, "npm run deploy -- --dry-run"), /env\.OVERLAYS/);

  await whileStarted(project, [], async (url) => {
    const page = await (await fetch(url)).text();
    const [, script = "no script"] = /<script[^>]* src="([^"]+)"/.exec(page) ?? [];
    assert.match((await fetch(new URL(script, url))).headers.get("Content-Type") ?? "", /script/);

    const sluice = (args: string): Promise<string> =>
      sh(commandFolder, `npx --no sluice ${args} --url ${url}`);
    await sluice(`publish quotes '{"price": 25}' '{"price": 19.50}'`);
    const received = await sh(project, `npx --no node consumer/round-trip.mts ${url}`);
    assert.equal(received, "19.5 7\n");
    const tailed = await sluice("tail quotes 'price < 20' --after 0 --limit 2 --bare");
    assert.equal(tailed, '{"price":19.50}\n{"price":7}\n');
  });
}

/** Turns a checked project into an app that has its own Hono and configuration, and adds Sluice to that. */
async function checkExistingApp(project: string, hono: string): Promise<void> {
  rmSync(join(project, "wrangler.toml"));
  cpSync(join(import.meta.dirname, "existing-app"), project, { recursive: true });
  await sh(project, `npm install --save-exact hono@${hono}`);
  assert.match(await sh(project, "npx --no sluice init"), /Added to wrangler\.jsonc/);
  assert.match(readFileSync(join(project, "wrangler.jsonc"), "utf8"), /must keep this comment/);
  await sh(project, "npm run typecheck");
  await whileStarted(project, ["--persist-to=.wrangler/existing-app"], async (url) => {
    const token = await (await fetch(`${url}/token`)).text();
    const received = await sh(
      project,
      `npx --no node consumer/round-trip.mts ${url}/sluice ${token}`,
    );
    assert.equal(received, "19.5 7\n");
  });
  console.log(`In an existing app with Hono ${hono}: all is well`);
}

function withVersions(...packages: (keyof typeof manifest.devDependencies)[]): string {
  return packages.map((name) => `${name}@${manifest.devDependencies[name]}`).join(" ");
}

function emptyFolder(name: string): string {
  mkdirSync(join(scratch, name));
  return join(scratch, name);
}
