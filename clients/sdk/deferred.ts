export interface Deferred<T> {
  readonly promise: Promise<T>;
  readonly resolve: (value: T | Promise<T>) => void;
  readonly reject: (error: unknown) => void;
}

/** Does what `Promise.withResolvers` does, which Node 20 lacks. */
export function deferred<T = void>(): Deferred<T> {
  let settlers: Omit<Deferred<T>, "promise"> | undefined;
  const promise = new Promise<T>((resolve, reject) => {
    settlers = { resolve, reject };
  });
  return { promise, ...settlers } as Deferred<T>;
}

/** Rejects without an unhandled rejection, for a promise that the caller need not await. */
export function rejectQuietly<T>({ promise, reject }: Deferred<T>, error: unknown): void {
  promise.catch(() => {});
  reject(error);
}
