/** The Workers in servers/, ready for `Service`. They share Sluice's compatibility date. */
import { fileURLToPath } from "node:url";
import { build, type Plugin } from "esbuild";
import type { V4WorkerOptions } from "miniflare";
import { bundleWorker } from "../../harness/bundle.ts";
import { bundleRelease, RELEASES } from "../../harness/releases.ts";

/** The targets were set against this one, so a later release does not replace it. */
const BASELINE_RELEASE = RELEASES[0]!;
export const RELEASE_NAME = `Release ${BASELINE_RELEASE.version}`;

/** The name of Sluice's bundle where it is one module among others. */
export const SLUICE_MODULE = "sluice.js";

let released: Promise<V4WorkerOptions> | undefined;

export function bundleReleased(): Promise<V4WorkerOptions> {
  released ??= bundleRelease(BASELINE_RELEASE);
  return released;
}

export function bundleFloor(): Promise<V4WorkerOptions> {
  return bundleBaseline("floor", { STORE: "Store", OUTLETS: "Outlet" });
}

export function bundleRoom(className: string): Promise<V4WorkerOptions> {
  return bundleBaseline("room", { ROOM: className });
}

/** Sluice, inside one of the wrappers. */
export async function bundleWrapped(name: "metered" | "bridged"): Promise<V4WorkerOptions> {
  const sluice = await bundleWorker();
  const asDeployed: Plugin = {
    name: "sluice-as-deployed",
    setup: ({ onLoad }) =>
      onLoad({ filter: /workers[/\\]index\.ts$/ }, () => ({ contents: scriptOf(sluice) })),
  };
  return { ...sluice, modules: true, script: await bundle(name, [asDeployed]) };
}

/** This bundle of Sluice behind servers/patient.ts. It stays a module, so a profile has its own lines. */
export async function bundlePatient(sluice: V4WorkerOptions): Promise<V4WorkerOptions> {
  const asModule: Plugin = {
    name: "sluice-as-module",
    setup: ({ onResolve }) =>
      onResolve({ filter: /workers\/index\.ts$/ }, () => ({
        path: `./${SLUICE_MODULE}`,
        external: true,
      })),
  };
  const { compatibilityDate, compatibilityFlags, kvNamespaces, ratelimits } = sluice;
  const modules = [
    {
      type: "ESModule" as const,
      path: "patient.js",
      contents: await bundle("patient", [asModule]),
    },
    { type: "ESModule" as const, path: SLUICE_MODULE, contents: scriptOf(sluice) },
  ];
  return { compatibilityDate, compatibilityFlags, kvNamespaces, ratelimits, modules };
}

/** Objects would hibernate while they wait for their turn, and then be slow, or weigh nothing. */
export function neverHibernating(worker: V4WorkerOptions): V4WorkerOptions {
  const bindings = Object.entries(worker.durableObjects ?? {}).map(([binding, object]) => [
    binding,
    {
      ...(typeof object === "string" ? { className: object } : object),
      unsafePreventEviction: true,
    },
  ]);
  return { ...worker, durableObjects: Object.fromEntries(bindings) };
}

export function scriptOf(worker: V4WorkerOptions): string {
  return "script" in worker ? `${worker.script}` : "";
}

async function bundleBaseline(
  name: string,
  classes: Readonly<Record<string, string>>,
): Promise<V4WorkerOptions> {
  const { compatibilityDate } = await bundleWorker();
  const bindings = Object.entries(classes).map(([binding, className]) => [
    binding,
    { className, useSQLite: true, unsafePreventEviction: true },
  ]);
  const durableObjects = Object.fromEntries(bindings);
  return { compatibilityDate, durableObjects, modules: true, script: await bundle(name) };
}

async function bundle(name: string, plugins: Plugin[] = []): Promise<string> {
  const { outputFiles } = await build({
    entryPoints: [fileURLToPath(new URL(`servers/${name}.ts`, import.meta.url))],
    bundle: true,
    write: false,
    format: "esm",
    external: ["cloudflare:*", "node:*"],
    plugins,
  });
  return outputFiles[0]!.text;
}
