/** Moves a bound outwards to a value that is short to write. That also leaves room beyond it. */

export type Direction = -1 | 1;

/**
 * Rounds to a multiple of the largest power of ten within `slack`, never inwards or to infinity.
 */
export function roundNumber(value: number, direction: Direction, slack: number): number {
  const exponent = Math.floor(Math.log10(slack));
  const multiple = direction * Math.ceil((direction * value) / 10 ** exponent);
  const rounded = Number(`${multiple}e${exponent}`);
  return Number.isFinite(rounded) && direction * rounded >= direction * value ? rounded : value;
}

/** Rounds to a string of at most `length` code units, if there is one. */
export function roundString(value: string, direction: Direction, length: number): string {
  if (value.length <= length) return value;
  const start = value.slice(0, length);
  return direction < 0 ? start : (pastPrefix(start) ?? value);
}

/** Returns a string greater than every string that starts with the prefix. */
export function pastPrefix(prefix: string): string | undefined {
  const last = prefix.charCodeAt(prefix.length - 1);
  return last < 0xffff ? prefix.slice(0, -1) + String.fromCharCode(last + 1) : undefined;
}

export function commonLength(a: string, b: string): number {
  let length = 0;
  while (length < a.length && a[length] === b[length]) length++;
  return length;
}
