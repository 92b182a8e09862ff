import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { chromium } from "playwright-core";

const NAMES = ["chromium", "chromium-browser", "google-chrome", "google-chrome-stable"];

const FEW_PROCESSES = [
  "--process-per-site",
  "--renderer-process-limit=1",
  "--disable-software-rasterizer",
];

const onPath = (process.env.PATH ?? "")
  .split(delimiter)
  .flatMap((folder) => NAMES.map((name) => join(folder, name)));
const executablePath = process.env.CHROMIUM_PATH ?? onPath.find((path) => existsSync(path));

/** For `describe.skipIf`. A skip is announced, so that a green run does not hide it. */
export function lacksBrowser(what) {
  if (executablePath) return false;
  process.stderr.write(`Skipped ${what}: no Chromium is on PATH or in CHROMIUM_PATH\n`);
  return true;
}

export function launchBrowser() {
  return chromium.launch({
    executablePath,
    args: ["--disable-gpu", "--disable-quic", "--disable-background-networking", ...FEW_PROCESSES],
  });
}
