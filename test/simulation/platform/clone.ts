/** `structuredClone`, with a short cut for plain data, which is nearly all and many times faster. */
export function clone<T>(value: T): T {
  if (value === null || (typeof value !== "object" && typeof value !== "function")) return value;
  if (Array.isArray(value)) return value.map(clone) as T;
  if (Object.getPrototypeOf(value) !== Object.prototype) return structuredClone(value);
  const copy = { ...value };
  for (const key in copy) copy[key] = clone(copy[key]);
  return copy;
}
