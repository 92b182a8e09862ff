import { spend } from "../filter/steps.ts";

/** A key is written, hashed and perhaps read again, and its strings may be most of an event. */
const CHARS_PER_STEP = 2;

/** A text that is the same for equal lists of scalars. */
export function keyText(values: readonly unknown[]): string {
  const key = JSON.stringify(values);
  spend(Math.floor(key.length / CHARS_PER_STEP));
  return key;
}
