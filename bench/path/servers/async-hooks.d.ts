/** Node's own types cannot be loaded beside those of Workers. */
declare module "node:async_hooks" {
  export class AsyncLocalStorage<T> {
    getStore(): T | undefined;
    run<Result>(store: T, work: () => Result): Result;
  }
}
