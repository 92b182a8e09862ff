/** The readers at a tenth of their limit and at the limit, in this process, where memory can be seen. */
import { gzipSync } from "node:zlib";
import { RunError } from "../../harness/error.ts";
import { figure, printParagraph, printTable } from "../../harness/markdown.ts";
import { times } from "../../harness/random.ts";
import { compile } from "../../shared/filter/compile.ts";
import { readClientFrame } from "../../shared/protocol/client-frame.ts";
import { readText } from "../../workers/input/body.ts";
import { readEvents } from "../../workers/input/events.ts";
import { liveBytes } from "../support/memory.ts";
import type { Section, Target } from "../support/section.ts";
import { medianMs } from "../support/statistics.ts";

/** Ten times the input may cost this many times as much. Quadratic would be 100. */
const MOST_GROWTH = 20;
/** The time for one event may grow this many times as much as that of `JSON.parse` does. */
const MOST_OVER_PARSE = 2;
const ROUNDS = 15;
/** Results held at once for each repeat, so that a small one can be weighed. */
const COPIES = 8;

interface Row {
  readonly name: string;
  readonly large: { readonly ms: number; readonly bytes: number };
  readonly time: number;
  readonly memory: number;
  /** The same growth in time, for `JSON.parse` of the same texts. */
  readonly parseTime?: number;
}

type Read = () => unknown;

const order = (n: number): object => ({
  id: n,
  city: "Zürich",
  items: times(4, (qty) => ({ qty })),
});
const lines = (scale: number): string =>
  times(1000 * scale, (n) => JSON.stringify(order(n))).join("\n");
const members = (count: number, key: (n: number) => unknown): string =>
  `{${times(count, (n) => `"${key(n)}":${n}`)}}`;

function body(content: string | Uint8Array): Read {
  const init = { method: "POST", body: Buffer.from(content) };
  return async () => readEvents(await readText(new Request("http://localhost/", init)));
}

const reading =
  (text: string, read: (text: string) => unknown): Read =>
  () =>
    read(text);

/** Each takes a scale of 1 or 10. */
const INPUTS: Readonly<Record<string, (scale: number) => Read>> = {
  "NDJSON, 10,000 events": (scale) => body(lines(scale)),
  "The same in UTF-16": (scale) => body(Buffer.from(lines(scale), "utf16le")),
  "The same, gzipped": (scale) => body(gzipSync(lines(scale))),
  "The same as an indented array": (scale) =>
    body(JSON.stringify(times(1000 * scale, order), null, 2)),
  "A filter of 250 conditions": (scale) =>
    reading(times(25 * scale, (n) => `k${n} > ${n}`).join(" OR "), compile),
  "A set of 2,000 members": (scale) =>
    reading(`a IN (${times(200 * scale, (n) => (n * 7919) % 9973)})`, compile),
  "A frame of 8,000 messages": (scale) => {
    const messages = times(800 * scale, (n) => ({
      type: "subscribe",
      id: `${n}`,
      filter: `a = ${n}`,
    }));
    return reading(JSON.stringify(messages), readClientFrame);
  },
};

/** V8 changes how it holds an object or a string of such a size, so `JSON.parse` is not linear either. */
const SINGLE_EVENTS: Readonly<Record<string, (scale: number) => string>> = {
  "One event of 15,000 keys": (scale) => members(1500 * scale, (n) => `k${n}`),
  "One with each key twice": (scale) => members(1500 * scale, (n) => `k${n >> 1}`),
  "One with 120,000 escapes": (scale) => `{ "a": "${'\\"'.repeat(12_000 * scale)}" }`,
};

/** A round of small inputs is as long as one of large, or its median would leave out the collector. */
async function measure(read: Read, repeats: number): Promise<{ ms: number; bytes: number }> {
  const round = async (): Promise<void> => {
    for (let n = 0; n < repeats; n++) await read();
  };
  const ms = (await medianMs(ROUNDS, round)) / repeats;
  const held: unknown[] = [];
  const before = await liveBytes();
  while (held.length < COPIES * repeats) held.push(await read());
  return { ms, bytes: ((await liveBytes()) - before) / held.length };
}

async function compare(name: string, make: (scale: number) => Read): Promise<Row> {
  // The large one goes first, so that the small one is not slowed by cold code.
  const large = await measure(make(10), 3);
  const small = await measure(make(1), 30);
  if (small.bytes <= 0) throw new RunError(`The memory of ${name} was lost in the noise`);
  return { name, large, time: large.ms / small.ms, memory: large.bytes / small.bytes };
}

export const growth: Section = async () => {
  const rows: Row[] = [];
  for (const [name, make] of Object.entries(INPUTS)) rows.push(await compare(name, make));
  for (const [name, text] of Object.entries(SINGLE_EVENTS)) {
    const ours = await compare(name, (scale) => body(text(scale)));
    const parse = await compare(name, (scale) => reading(text(scale), JSON.parse));
    rows.push({ ...ours, parseTime: parse.time });
  }
  printParagraph("Each input against one a tenth of its size. Memory is what the result holds.");
  printTable(rows, {
    Input: ({ name }) => name,
    ms: ({ large }) => figure(large.ms),
    "Times the tenth's time": ({ time }) => figure(time),
    "The same for `JSON.parse`": ({ parseTime }) => (parseTime ? figure(parseTime) : ""),
    "Times the tenth's memory": ({ memory }) => figure(memory),
  });
  return [
    atMost(
      "Time of a batch, a filter or a frame, against its tenth's",
      MOST_GROWTH,
      rows.flatMap(({ time, parseTime }) => (parseTime ? [] : time)),
    ),
    atMost(
      "Growth of one event's time, against that of `JSON.parse`",
      MOST_OVER_PARSE,
      rows.flatMap(({ time, parseTime }) => (parseTime ? time / parseTime : [])),
    ),
    atMost(
      "Memory, against the tenth's",
      MOST_GROWTH,
      rows.map(({ memory }) => memory),
    ),
  ];
};

function atMost(what: string, bound: number, ratios: readonly number[]): Target {
  const worst = Math.max(...ratios);
  return {
    what: `${what}: at most ${bound} times`,
    measured: `${figure(worst)} times`,
    isMet: worst <= bound,
  };
}
