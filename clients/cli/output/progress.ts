import { counted } from "../../wording.ts";
import type { InputSource } from "../input/sources.ts";

const REDRAW_MS = 100;
const BAR_COLUMNS = 24;
const ERASE_LINE = "\r\x1b[K";

const { stderr, env } = process;

/** A progress bar on standard error. It never hides the cursor, so no exit has to restore it. */
export class Progress {
  /** The total is NaN if a pipe is among the sources. */
  readonly #totalBytes: number;
  readonly #isShown: boolean;
  #bytes = 0;
  #drawnAt = Number.NEGATIVE_INFINITY;

  constructor(sources: readonly InputSource[]) {
    this.#totalBytes = sources.reduce((sum, { size = Number.NaN }) => sum + size, 0);
    this.#isShown = stderr.isTTY && env.TERM !== "dumb" && !sources.some(({ isTyped }) => isTyped);
  }

  advance(bytes: number): void {
    this.#bytes += bytes;
  }

  draw(events: number): void {
    if (!this.#isShown || performance.now() - this.#drawnAt < REDRAW_MS) return;
    this.#drawnAt = performance.now();
    const bar = this.#totalBytes ? barOf(Math.min(this.#bytes / this.#totalBytes, 1)) : "";
    const line = `${bar}${(this.#bytes / 1e6).toFixed(1)} MB, ${counted(events, "event")}`;
    stderr.write(ERASE_LINE + line.slice(0, (stderr.columns || 80) - 1));
  }

  erase(): void {
    if (Number.isFinite(this.#drawnAt)) stderr.write(ERASE_LINE);
  }
}

function barOf(share: number): string {
  const bar = "█".repeat(share * BAR_COLUMNS).padEnd(BAR_COLUMNS, "░");
  return `${bar} ${String(Math.floor(share * 100)).padStart(3)}%  `;
}
