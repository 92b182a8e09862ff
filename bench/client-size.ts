/** What the whole client library adds to a page. */
import { gzipSync } from "node:zlib";
import { build } from "esbuild";
import { figure } from "../harness/markdown.ts";
import { runSections, type Target } from "./support/section.ts";

const TARGET_BYTES = 10_000;

async function size(): Promise<Target[]> {
  const { outputFiles } = await build({
    entryPoints: ["clients/sdk/index.ts"],
    bundle: true,
    minify: true,
    write: false,
    format: "esm",
    platform: "neutral",
    target: "es2022",
  });
  const bytes = gzipSync(outputFiles[0]!.contents).length;
  const what = `Minified and gzipped, it is under ${figure(TARGET_BYTES)} bytes`;
  return [{ what, measured: `${figure(bytes)} bytes`, isMet: bytes < TARGET_BYTES }];
}

await runSections("bench:size", "The size of the client library", { size });
