declare function setTimeout(run: () => void, ms: number): number;
declare function clearTimeout(timer: number): void;

/** Runs `work` on every item, at most `limit` at a time. */
export async function inParallel<T>(
  items: readonly T[],
  limit: number,
  work: (item: T) => Promise<void>,
): Promise<void> {
  const queue = items.values();
  const lane = async (): Promise<void> => {
    for (const item of queue) await work(item);
  };
  await Promise.all(Array.from({ length: Math.min(limit, items.length) }, lane));
}

export function sleep(ms: number): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, ms));
}

/** Waits at most `ms` for the work, which goes on regardless. No timer is left behind. */
export function waitAtMost<T>(ms: number, work: Promise<T>): Promise<T | undefined> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => resolve(undefined), ms);
    work.then(resolve, reject).finally(() => clearTimeout(timer));
  });
}

/** Fails if the work takes longer than `ms`. */
export async function withDeadline<T>(ms: number, work: Promise<T>): Promise<T> {
  const done = await waitAtMost(
    ms,
    work.then((value) => ({ value })),
  );
  if (done) return done.value;
  throw new Error(`No answer within ${ms} ms`);
}
