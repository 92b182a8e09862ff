// Builds the console into dist/console/, which wrangler.toml serves as static assets.
import { mkdir, readFile, rename, writeFile } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";

const SOURCE = fileURLToPath(new URL("../clients/console", import.meta.url));
const TARGET = fileURLToPath(new URL("../dist/console", import.meta.url));

export async function buildConsole(folder = TARGET): Promise<void> {
  const { outputFiles } = await build({
    absWorkingDir: SOURCE,
    entryPoints: [
      { in: "main.ts", out: "console" },
      { in: "styles/index.css", out: "console" },
      { in: "static/index.html", out: "index" },
      { in: "static/icon.svg", out: "icon" },
      { in: "static/_headers", out: "_headers" },
    ],
    loader: { ".html": "copy", ".svg": "copy", "": "copy" },
    outdir: folder,
    bundle: true,
    minify: true,
    format: "esm",
    target: ["chrome120", "firefox128", "safari17.4"],
    write: false,
  });
  await mkdir(folder, { recursive: true });
  await Promise.all(outputFiles.map(({ path, contents }) => replace(path, contents)));
}

/** A running server watches the folder, so it gets no needless change and no half-written file. */
async function replace(path: string, contents: Uint8Array): Promise<void> {
  const present = await readFile(path).catch(() => undefined);
  if (present?.equals(contents)) return;
  const draft = join(dirname(path), "..", `.${basename(path)}.${process.pid}`);
  await writeFile(draft, contents);
  await rename(draft, path);
}

if (import.meta.main) await buildConsole();
