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
