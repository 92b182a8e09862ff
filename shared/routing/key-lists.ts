/**
 * For each event sent to a broker, the keys of the table entries that it matched. They travel as
 * one array of numbers, since RPC copies objects slowly: each list is its length, and then its keys.
 */
export type KeyLists = readonly number[];

/**
 * Replaces a list's length if there were too many keys to send or to work out. The broker then uses
 * its index.
 */
const INCOMPLETE = -1;

export class KeyListWriter {
  readonly numbers: number[] = [];
  readonly #maxKeys: number;
  #lengthAt = 0;

  constructor(maxKeys: number) {
    this.#maxKeys = maxKeys;
  }

  startList(): void {
    this.#lengthAt = this.numbers.push(0) - 1;
  }

  /** Undefined stands for a key that may or may not match, which makes the list incomplete. */
  add(key: number | undefined): void {
    const { numbers } = this;
    const at = this.#lengthAt;
    if (numbers[at] === INCOMPLETE) return;
    const length = numbers.length - at;
    if (key !== undefined && length <= this.#maxKeys) {
      numbers.push(key);
      numbers[at] = length;
    } else {
      numbers.length = at + 1;
      numbers[at] = INCOMPLETE;
    }
  }
}

/** Undefined stands for a list that is incomplete. */
export function readKeyLists(numbers: KeyLists = []): (number[] | undefined)[] {
  const lists: (number[] | undefined)[] = [];
  for (let at = 0; at < numbers.length; ) {
    const length = numbers[at++] ?? INCOMPLETE;
    lists.push(length === INCOMPLETE ? undefined : numbers.slice(at, at + length));
    at += Math.max(0, length);
  }
  return lists;
}
