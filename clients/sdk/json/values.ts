/** What the two encoders need to know about JavaScript's values. */

/** Returns a type tag such as "Map", "Promise" or "RegExp". Plain objects, modules and most classes have "Object". */
export function tagOf(value: unknown): string {
  const tag = Object.prototype.toString.call(value).slice(8, -1);
  return tag === "Module" ? "Object" : tag;
}

/** Whether the object has no class. `Object.prototype` differs between a page and its frames. */
function isPlain(value: object): boolean {
  return !Object.getPrototypeOf(Object.getPrototypeOf(value) ?? value);
}

/** Whether the object is plain, or is an instance with nowhere to keep content that JSON would miss. */
export function hidesNothing(value: object): boolean {
  return isPlain(value) || isBare(value);
}

/** Whether the object and its classes have no members at all. Only a class's source shows private ones. */
function isBare(value: object): boolean {
  const prototype: object | null = Object.getPrototypeOf(value);
  if (!prototype) return true;
  const hasMembers = Reflect.ownKeys(value).some((key) => key !== "constructor");
  return !hasMembers && !String(value.constructor).includes("#") && isBare(prototype);
}

/** JSON writes an object such as `new Number(1)` as the value that it holds. */
export function isBoxed(value: object): boolean {
  return ["String", "Number", "Boolean"].includes(tagOf(value));
}

/** Lists the getters and the data that an object inherits, which JSON leaves out. */
export function inheritedKeys(value: object): string[] {
  if (isPlain(value)) return [];
  const prototype: object = Object.getPrototypeOf(value);
  const keys = Object.entries(Object.getOwnPropertyDescriptors(prototype))
    .filter(([, member]) => member.get || (member.enumerable && typeof member.value !== "function"))
    .map(([key]) => key);
  return [...keys, ...inheritedKeys(prototype)];
}

/** Names a value for an error message: "NaN", "a function", "an instance of Map". */
export function describe(value: unknown): string {
  if (value === undefined || value === null || typeof value === "number") return String(value);
  if (typeof value !== "object") return `a ${typeof value}`;
  return `an instance of ${value.constructor?.name || tagOf(value)}`;
}

/** `original` is the value before its `toJSON` was called. */
type Replacer = (value: unknown, path: string, original: unknown) => unknown;

/** `JSON.stringify`, with a replacer that is told each value's path, such as `filter.tags[0]`. */
export function stringifyWithPaths(root: unknown, replace: Replacer): string {
  const paths = new Map<unknown, string>();
  return JSON.stringify(root, function (this: Record<string, unknown>, key, value) {
    const parent = paths.get(this);
    const path = Array.isArray(this) ? `${parent}[${key}]` : parent ? `${parent}.${key}` : key;
    const replaced = replace(value, path, this[key]);
    if (typeof replaced === "object") paths.set(replaced, path);
    return replaced;
  });
}

/** Matches half of a surrogate pair. UTF-8 cannot hold one, so a URL or a body would get U+FFFD for it. */
export const LONE_SURROGATES = /\p{Surrogate}/gu;

export function isWellFormed(text: string): boolean {
  return text.search(LONE_SURROGATES) < 0;
}
