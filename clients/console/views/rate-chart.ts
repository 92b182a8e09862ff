import { whole } from "../../wording.ts";
import { byId, setText } from "./dom.ts";

const SECONDS = 60;
const HEIGHT = 100;

type Series = "published" | "matched";

interface Point {
  /** When the total was read, in seconds on the page's clock. */
  readonly at: number;
  readonly total: number;
}

/** Draws events a second over the last minute, from readings of running totals. */
export class RateChart {
  readonly #series = new Map<Series, Point[]>([
    ["published", []],
    ["matched", []],
  ]);

  record(series: Series, total: number): void {
    const at = performance.now() / 1000;
    const kept = this.#series.get(series)?.filter((one) => one.total <= total) ?? [];
    this.#series.set(series, [...kept.slice(-SECONDS), { at, total }]);
  }

  clear(): void {
    for (const series of this.#series.keys()) this.#series.set(series, []);
    this.draw();
  }

  draw(): void {
    const start = performance.now() / 1000 - SECONDS;
    const lines = [...this.#series].map(([name, points]) => ({
      name,
      rates: ratesOf(points, start),
    }));
    const top = roundUp(Math.max(1, ...lines.flatMap(({ rates }) => rates.map(({ y }) => y))));
    setText(byId("rate-top"), `${whole(top)} / s`);
    for (const { name, rates } of lines) {
      const path = rates.map(({ x, y }, i) => `${i ? "L" : "M"}${x} ${HEIGHT * (1 - y / top)}`);
      byId(`line-${name}`).setAttribute("d", path.join(""));
      const latest = rates.at(-1)?.y;
      setText(byId(`rate-${name}`), latest === undefined ? "–" : `${perSecond(latest)}/s`);
    }
  }
}

function ratesOf(points: readonly Point[], start: number): { x: number; y: number }[] {
  return points.flatMap(({ at, total }, i) => {
    // A shorter span would make a spike of a single event.
    const before = points.slice(0, i).findLast((one) => one.at <= at - 1.5);
    if (!before || at < start) return [];
    return [{ x: at - start, y: (total - before.total) / (at - before.at) }];
  });
}

const perSecond = (rate: number): string => (rate < 10 ? rate.toFixed(1) : whole(rate));

/** Rounds up to 1, 2 or 5 times a power of ten. */
function roundUp(value: number): number {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * ([1, 2, 5].find((step) => step * power >= value) ?? 10);
}
