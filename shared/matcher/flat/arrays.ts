type TypedArray = Int32Array | Uint8Array | Float32Array | Float64Array;

/** Returns the array itself if it has at least `length` elements, or else a longer copy. */
export function grown<T extends TypedArray>(array: T, length: number): T {
  if (length <= array.length) return array;
  const Type = array.constructor as new (length: number) => T;
  const copy = new Type(Math.max(length, array.length + (array.length >> 1), 16));
  copy.set(array);
  return copy;
}

export function clamp(value: number, min: number, max: number): number {
  return Math.min(max, Math.max(min, value));
}

export function powerOfTwoAbove(value: number): number {
  return 2 ** (32 - Math.clz32(value));
}
