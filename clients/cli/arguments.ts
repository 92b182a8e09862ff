/** Readers of option values. Each names what it expects, and Commander adds the option. */
import { readFileSync } from "node:fs";
import { InvalidArgumentError, Option } from "commander";
import { EACH } from "../../shared/filter/each.ts";
import { parsePath } from "../../shared/filter/path.ts";
import { Decoder } from "../../shared/input/decoder.ts";
import { isObject, type JsonObject } from "../../shared/json.ts";
import { parseDuration } from "../../shared/protocol/duration.ts";
import { readTime } from "../../shared/protocol/time.ts";
import { Refusal } from "../../shared/refusal.ts";
import { AFFINITY_RULE, isAffinity } from "../sdk/affinity.ts";
import { isStreamName } from "../stream-name.ts";
import { systemCause } from "./failure.ts";

export type Filter = string | JsonObject;

export function streamName(text: string): string {
  if (isStreamName(text)) return text;
  throw new InvalidArgumentError(
    "Expected 1 to 128 letters, digits, dots, hyphens or underscores.",
  );
}

export function affinityKey(text: string): string {
  if (isAffinity(text)) return text;
  throw new InvalidArgumentError(`Expected ${AFFINITY_RULE}.`);
}

export function wholeNumber(least: number): (text: string) => number {
  return (text) => {
    if (/^\d{1,15}$/.test(text) && Number(text) >= least) return Number(text);
    throw new InvalidArgumentError(`Expected a whole number, from ${least}.`);
  };
}

export function duration(text: string): string {
  if (parseDuration(text) > 0) return text;
  throw new InvalidArgumentError("Expected a duration such as 90s, 5m, 24h or 7d.");
}

/** The time stays text, so that the server's clock decides what "5m" means. */
export function pointInTime(name: "since" | "until"): (text: string) => string {
  return (text) => {
    try {
      readTime(name, text, Date.now());
      return text;
    } catch (error) {
      throw error instanceof Refusal ? new InvalidArgumentError(error.message) : error;
    }
  };
}

export function charset(label: string): string {
  try {
    return new TextDecoder(label).encoding;
  } catch {
    throw new InvalidArgumentError("Expected a charset such as windows-1252 or shift_jis.");
  }
}

/** A path as in filters, such as `data.items`. Gives its keys, since arrays on the way are all entered. */
export function keyPath(text: string): string[] {
  try {
    const steps = parsePath(text).filter((step) => step !== EACH);
    if (steps.length > 0 && steps.every((step) => typeof step === "string")) return steps;
  } catch {
    // The message below fits a path better than the filter parser's own.
  }
  throw new InvalidArgumentError(
    "Expected keys such as data.items, with an unusual one in backticks.",
  );
}

/** Text in the filter language, or a JSON pattern. Neither can start with `@`, so that names a file. */
export function filter(given: string): Filter {
  const text = fromFileOr(given);
  return /^\s*\{/.test(text) ? jsonObject(text) : text;
}

export function jsonObject(given: string): JsonObject {
  const text = fromFileOr(given);
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch (error) {
    throw new InvalidArgumentError(`Not valid JSON: ${(error as Error).message}`);
  }
  if (isObject(value)) return value;
  throw new InvalidArgumentError("Expected a JSON object, or @file.");
}

export function paramOption(): Option {
  const help = "a value for $name in the filter: JSON, or else a string (repeatable)";
  return new Option("-p, --param <name=value>", help).argParser((text, params?: JsonObject) => {
    const [, name, value = ""] = /^\$?([^=]+)=(.*)$/s.exec(text) ?? [];
    if (name === undefined) throw new InvalidArgumentError("Expected name=value.");
    return { ...params, [name]: jsonOrString(value) };
  });
}

export function jsonOption(): Option {
  return new Option("--json", "print JSON on a terminal too");
}

function jsonOrString(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return text;
  }
}

function fromFileOr(given: string): string {
  if (!given.startsWith("@")) return given;
  try {
    const bytes = readFileSync(given.slice(1));
    const decoder = new Decoder(bytes);
    const { text, isValid } = decoder.decode(bytes, true);
    if (isValid) return text;
    throw new Error(`it is not valid ${decoder.charset}`);
  } catch (error) {
    throw new InvalidArgumentError(`Cannot read the file: ${systemCause(error)}.`);
  }
}
