import { figure } from "../../harness/markdown.ts";

export interface Spread {
  readonly lowest: number;
  readonly median: number;
  readonly highest: number;
}

/** The sample that `share` of the samples do not exceed. */
export function percentile(samples: ArrayLike<number>, share: number): number {
  const sorted = Float64Array.from(samples).sort();
  return sorted[Math.max(0, Math.ceil(share * sorted.length) - 1)] ?? Number.NaN;
}

export function spreadOf(samples: ArrayLike<number>): Spread {
  return {
    lowest: percentile(samples, 0),
    median: percentile(samples, 0.5),
    highest: percentile(samples, 1),
  };
}

export function figureWithSpread({ lowest, median, highest }: Spread): string {
  return `${figure(median)} (${figure(lowest)}–${figure(highest)})`;
}

/** The median time of some rounds, after one that warms up. */
export async function medianMs(rounds: number, work: () => unknown): Promise<number> {
  const times: number[] = [];
  for (let round = 0; round <= rounds; round++) {
    const start = performance.now();
    await work();
    times.push(performance.now() - start);
  }
  return percentile(times.slice(1), 0.5);
}
