/**
 * Turns a caller's events into JSON text. `JSON.stringify` writes `{}` for a Set, a Map, an Error and
 * many others. Here their content is written out, and a value that has none to give is refused.
 */
import { isObject } from "../../../shared/json.ts";
import { CLIENT_LIMITS } from "../../../shared/protocol/client-limits.ts";
import {
  describe,
  hidesNothing,
  inheritedKeys,
  isBoxed,
  LONE_SURROGATES,
  stringifyWithPaths,
  tagOf,
} from "./values.ts";

/** Past this depth the value may be circular, which the slow path reports. */
const FAST_PATH_DEPTH = 64;

type Members = Record<PropertyKey, unknown>;

/** Whether `publish` was given several events, and not one. */
export function isBatch(given: unknown): given is Iterable<unknown> {
  return Array.isArray(given) || (isObject(given) && isCollection(given) && !isKeyed(given));
}

/** @throws an error whose message names the path at fault. */
export function encodeEvent(event: unknown): string {
  // Text is checked too, since broken JSON could swallow the next caller's event in the same request.
  if (typeof event === "string" && isObject(JSON.parse(event))) {
    return event.replace(LONE_SURROGATES, (half) => JSON.stringify(half).slice(1, -1));
  }
  const text: string | undefined = isPlainData(event, 0) ? JSON.stringify(event) : writeOut(event);
  if (text?.startsWith("{")) return text;
  throw new Error("An event must be a JSON object");
}

/** Most events are plain data and need no replacer, which makes `JSON.stringify` several times slower. */
function isPlainData(value: unknown, depth: number): boolean {
  if (typeof value !== "object") return typeof value !== "function";
  if (value === null) return true;
  if (depth > FAST_PATH_DEPTH) return false;
  if (Array.isArray(value)) return value.every((element) => isPlainData(element, depth + 1));
  const prototype = Object.getPrototypeOf(value);
  if (prototype !== Object.prototype) return prototype === Date.prototype;
  for (const key in value) if (!isPlainData((value as Members)[key], depth + 1)) return false;
  return !(Symbol.iterator in value || Symbol.asyncIterator in value);
}

function writeOut(event: unknown): string {
  // An iterator can be read only once, and `JSON.stringify` finds cycles by identity.
  const contents = new Map<object, unknown>();
  return stringifyWithPaths(event, (value, path) => {
    if (!isObject(value)) return value;
    if (!contents.has(value)) contents.set(value, contentOf(value, path || "The event"));
    return contents.get(value);
  });
}

function contentOf(value: Members, path: string): unknown {
  const tag = tagOf(value);
  if (value instanceof Error || tag === "Error") {
    // The stack is left out, since it would show the publisher's files to every subscriber.
    const { name, message, cause, errors } = value as Members;
    return { name, message, cause, errors, ...(value as Members) };
  }
  if (tag === "RegExp") return String(value);
  if (value instanceof ArrayBuffer) return [...new Uint8Array(value)];
  if (value instanceof DataView) {
    return [...new Uint8Array(value.buffer, value.byteOffset, value.byteLength)];
  }
  if (isCollection(value)) {
    const elements = elementsOf(value, path);
    if (!isKeyed(value) || !elements.every(isPair)) return elements;
    // A subclass of Map may have fields beside its entries.
    return { ...(value as Members), ...objectOf(elements, path) };
  }
  if (typeof value.then !== "function" && !(Symbol.asyncIterator in value)) {
    const isRecord = tag === "Object" && hidesNothing(value);
    if (isRecord || isBoxed(value) || ArrayBuffer.isView(value) || hasData(value)) return value;
    // A class that keeps its fields private shows them through getters.
    const keys = tag === "Object" ? inheritedKeys(value) : [];
    if (keys.length > 0) return Object.fromEntries(keys.map((key) => [key, value[key]]));
  }
  throw new Error(`${path} is ${describe(value)}, which has no content to write`);
}

function hasData(value: object): boolean {
  return Object.values(value).some((member) => typeof member !== "function");
}

/** An iterable with fields of its own is written by those, unless it is a Set, a Map or an iterator. */
function isCollection(value: Members): value is Members & Iterable<unknown> {
  if (!(Symbol.iterator in value) || value.toJSON || ArrayBuffer.isView(value)) return false;
  if (value instanceof Set || value instanceof Map || typeof value.next === "function") return true;
  return !isBoxed(value) && !hasData(value);
}

/** Whether the collection is like a Map, as Headers, URLSearchParams and FormData are. */
function isKeyed({ get, has }: Members): boolean {
  return typeof get === "function" && typeof has === "function";
}

/** A list class can have `get` and `has` too, but it does not yield pairs. */
function isPair(element: unknown): element is [unknown, unknown] {
  return Array.isArray(element) && element.length === 2;
}

function elementsOf(collection: Iterable<unknown>, path: string): unknown[] {
  const elements: unknown[] = [];
  for (const element of collection) {
    // An iterator may never end.
    if (elements.push(element) > CLIENT_LIMITS.eventBytes) {
      throw new Error(`${path} has more elements than an event can hold`);
    }
  }
  return elements;
}

function objectOf(entries: readonly [unknown, unknown][], path: string): Members {
  const object: Members = Object.create(null);
  for (const [key, member] of entries) {
    if (!["string", "number", "bigint", "boolean"].includes(typeof key)) {
      throw new Error(`${path} has a key that is ${describe(key)}`);
    }
    if (`${key}` in object) throw new Error(`${path} has the key ${key} twice`);
    object[`${key}`] = member;
  }
  return object;
}
