export interface Deferred<T> {
  readonly promise: Promise<T>;
  readonly resolve: (value: T | Promise<T>) => void;
  readonly reject: (error: unknown) => void;
}

/** `Promise.withResolvers`, which Node 20 lacks. */
export function deferred<T = void>(): Deferred<T> {
  let settlers: Omit<Deferred<T>, "promise"> | undefined;
  const promise = new Promise<T>((resolve, reject) => {
    settlers = { resolve, reject };
  });
  return { promise, ...settlers } as Deferred<T>;
}

/** For a rejection that must not crash a program which does not await it. */
export function rejectQuietly<T>({ promise, reject }: Deferred<T>, error: unknown): void {
  promise.catch(() => {});
  reject(error);
}
