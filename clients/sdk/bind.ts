/**
 * Ties methods to their object. Those of promises and generators throw when they are called on a
 * Proxy, which is what a reactive store hands out in place of the object that it was given.
 */
export function bindMethods<T extends object>(object: T, names: readonly (keyof T)[]): T {
  for (const name of names) {
    const value = (object[name] as () => unknown).bind(object);
    Object.defineProperty(object, name, { value, configurable: true, writable: true });
  }
  return object;
}
