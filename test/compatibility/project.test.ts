// The project that a release's `init` wrote, unchanged, with today's package installed in it.
import { execFile } from "node:child_process";
import { join } from "node:path";
import { promisify } from "node:util";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { CHECKOUT, RELEASES } from "../../harness/releases.ts";
import { Service } from "../../harness/service.ts";
import { Installation } from "./support/installation.ts";

const WRANGLER = join(CHECKOUT, "node_modules/wrangler/bin/wrangler.js");
const run = promisify(execFile);

describe.each(RELEASES)("a project of $version", ({ version }) => {
  const released = new Installation(version, "released");
  const current = new Installation(version, "current");
  let service: Service;
  beforeAll(async () => {
    service = await Service.start({ worker: await current.worker() });
  });
  afterAll(() => service?.stop());

  it("passes a dry run of the deploy", async () => {
    const deploy = [WRANGLER, "deploy", "--dry-run"];
    const { stdout } = await run(process.execPath, deploy, { cwd: current.folder });
    expect(stdout).toContain("Total Upload");
  });

  it.each(["/", "/healthz", "/openapi.json"])("serves %s", async (path) => {
    const response = await fetch(service.origin + path);
    expect([response.status, (await response.text()).length > 0]).toEqual([200, true]);
  });

  it("finds every entry point that the release had", () => {
    expect(Object.keys(current.manifest.exports)).toEqual(
      expect.arrayContaining(Object.keys(released.manifest.exports)),
    );
  });

  it.each(["./client", "./matcher"])("finds every export and method of %s", async (subpath) => {
    const namesIn = async (installation) =>
      Object.entries(await installation.import(subpath)).flatMap(([name, value]) => [
        name,
        ...Object.getOwnPropertyNames(value.prototype ?? {}).map((member) => `${name}.${member}`),
      ]);
    expect(await namesIn(current)).toEqual(expect.arrayContaining(await namesIn(released)));
  });

  it("works with the released command line, and its tokens", async () => {
    const env = { ...process.env, SLUICE_URL: service.origin, SLUICE_SECRET: service.secret };
    const sluice = async (...args) =>
      (await run(process.execPath, [released.cli, ...args], { env })).stdout.trim();
    env.SLUICE_TOKEN = await sluice("token", "--publish", "quotes", "--subscribe", "quotes");
    await sluice("publish", "quotes", '[{"price": 25}, {"price": 19.50}]');
    const cheap = ["quotes", "price < 20", "--bare", "--after", "0", "--limit", "1"];
    expect(await sluice("history", ...cheap)).toBe('{"price":19.50}');
    expect(await sluice("tail", ...cheap)).toBe('{"price":19.50}');
  });
});
