/** Seeded damage to good input. Whatever comes of it, the service answers, and lives. */
import { expect, it } from "vitest";
import { Random } from "../../harness/random.ts";
import { range, request, TestStream } from "../support/service.ts";
import { reader } from "../support/tokens.ts";

const PIECES = [
  ..."{}[]\",:\\ \n\r\t\0\uFEFF\uD800é€😀-+.eE0$*%`()'",
  ...[
    "null",
    "true",
    "1e999",
    "-0",
    "\\u0000",
    "\\ud800",
    '"__proto__":',
    '"constructor"',
    "[*]",
    "9".repeat(400),
  ],
  ...["[".repeat(3000), '{"a":'.repeat(3000), "(".repeat(3000), "NOT ".repeat(1000)],
];
const VALUES = [
  null,
  true,
  0,
  -1,
  0.5,
  1e308,
  2 ** 53,
  "",
  "\0",
  "\uD800",
  "__proto__",
  "999999999d",
  "0ms",
  [],
  [[]],
  [""],
  {},
  { toString: 1 },
];

function damage(text, random) {
  let result = text;
  for (const _ of range(1, 1 + random.int(3))) {
    const at = random.int(result.length + 1);
    const piece = random.pick([
      random.pick(PIECES),
      "",
      result.slice(random.int(result.length), at),
    ]);
    result = result.slice(0, at) + piece + result.slice(at + random.int(3));
  }
  return result;
}

/** Valid JSON, with one field given a value that it was not meant for. */
function misuse(object, random, fields = Object.keys(object)) {
  return JSON.stringify({ ...object, [random.pick(fields)]: random.pick(VALUES) });
}

const BODIES = [
  '{"a":1.10,"s":"x\\"y","n":{"list":[1,{"b":null}],"a":1,"a":2}}',
  '[{"a":1},\r\n {"__proto__":{"a":2}}]',
  '{"a":"é"}\n\n{"a":[[]]}\n',
];
const BINARY = { "ce-specversion": "1.0", "ce-id": "%ff", "ce-source": '"/a\\"', "ce-type": "t" };
const HEADERS = [
  ...Array(6).fill({}),
  { "Content-Encoding": "gzip" },
  { "Content-Encoding": "deflate" },
  ...["utf-16", "latin1", "shift_jis", "replacement", "x"].map((name) => ({
    "Content-Type": `text/plain; charset=${name}`,
  })),
  ...["application/json", "text/plain", "image/png"].map((type) => ({
    ...BINARY,
    "Content-Type": type,
  })),
];

it("a damaged body is stored whole as valid events, or refused with nothing stored", async () => {
  const random = new Random(1);
  const stream = new TestStream();
  const client = await stream.connect();
  await client.subscribe("all");
  await client.subscribe("some", "a[*] > 0 OR s LIKE '%x_y%'", { select: ["n.list[*].b", "a"] });
  let stored = 0;
  let refused = 0;
  for (const _ of range(1, 800)) {
    const text = damage(random.pick(BODIES), random);
    let bytes = new TextEncoder().encode(text);
    if (random.int(5) === 0) {
      bytes = await new Response(
        new Blob([bytes]).stream().pipeThrough(new CompressionStream("gzip")),
      ).bytes();
    }
    if (random.int(6) === 0) bytes[random.int(bytes.length)] = random.int(256);
    const response = await stream.post(bytes, random.pick(HEADERS));
    const { count = 0, code } = await response.json();
    expect([undefined, "invalid_body", "too_large", "unsupported"], text).toContain(code);
    stored += count;
    refused += response.ok ? 0 : 1;
  }
  expect(await client.sync()).toBe(stored);
  expect(client.seqsOf("all")).toEqual(range(1, stored));
  expect(Math.min(stored, refused)).toBeGreaterThan(100);
});

it("damaged settings, questions and queries are never a failure of the service", async () => {
  const random = new Random(2);
  const stream = new TestStream();
  await stream.publish({ a: [1] });
  const settings = {
    retention: { age: "1h" },
    reuseKeys: 5,
    advertisements: ["a > 0", { a: [1] }],
  };
  const question = {
    filter: "ANY a (@ IN $list) OR s LIKE $s",
    params: { list: [1], s: "%" },
    event: { a: [1] },
  };
  const query = {
    filter: '{"a":[{"numeric":[">",0]}]}',
    since: "2020-01-01T00:00Z",
    until: "+1h",
    limit: "5",
  };
  const spoil = (object) =>
    random.int(2) ? misuse(object, random) : damage(JSON.stringify(object), random);
  for (const _ of range(1, 200)) {
    const name = random.pick(Object.keys(query));
    for (const response of [
      await request(stream.path, { method: "PUT", body: spoil(settings) }),
      await request("/v1/explain", { method: "POST", body: spoil(question) }),
      await stream.read({ ...query, [name]: damage(query[name], random).slice(0, 4000) }),
    ]) {
      expect([200, 400, 413], await response.text()).toContain(response.status);
    }
  }
});

const MESSAGES = [
  {
    type: "subscribe",
    id: "a",
    filter: "a[*] > $n AND s LIKE 'x%'",
    params: { n: 1 },
    select: ["a[0].b"],
  },
  {
    type: "subscribe",
    id: "b",
    filter: { a: [{ prefix: "x" }, 1] },
    since: "5m",
    until: "+1h",
    ttl: "1h",
  },
  { type: "subscribe", id: "c", filter: "NEAR(x, y, 1, 2, 300) OR a IN (1, 2)", after: 0 },
  { type: "update", id: "", filter: "a[*] > $n", params: { n: 1 }, replay: true },
  {
    type: "subscribe",
    id: "d",
    aggregate: { window: { count: 2, slide: 1 }, groupBy: ["s"], values: { n: "SUM(a[0] * 2)" } },
    resume: "c1.0.0.0",
  },
  {
    type: "subscribe",
    id: "e",
    pattern: { within: "1h", all: [{ as: "x" }, { as: "y", filter: "s = $x.s" }] },
  },
  { type: "auth", token: "a.b.c" },
  { type: "sync" },
];

it("damaged frames get answers, and leave the socket and its neighbours working", async () => {
  const random = new Random(3);
  const stream = new TestStream();
  await stream.publish({ a: [2], s: "x" });
  const bystander = await stream.connect();
  await bystander.subscribe("all");
  const client = await reader(stream, "EXISTS a");
  await client.subscribe("");
  const fields = [...new Set(MESSAGES.flatMap(Object.keys))];
  for (const round of range(1, 3000)) {
    const message = { ...random.pick(MESSAGES) };
    if (message.id) message.id += round;
    const frame = random.int(2)
      ? misuse(message, random, fields)
      : damage(JSON.stringify(message), random);
    client.socket.send(random.int(50) === 0 ? new TextEncoder().encode(frame) : frame);
    if (round % 500 === 0) await stream.publish({ a: [2], s: "x" });
  }
  client.socket.send(JSON.stringify({ type: "unsubscribe", id: "last" }));
  await expect
    .poll(() => client.messages.some(({ id }) => id === "last"), { timeout: 30_000 })
    .toBe(true);

  const replies = client.messages.filter(
    ({ type, reason }) => !["event", "live", "result", "replayed"].includes(type) && !reason,
  );
  expect(replies).toHaveLength(3002);
  expect(replies.filter(({ type }) => type === "subscribed").length).toBeGreaterThan(100);
  expect(replies.filter(({ code }) => code === "unavailable")).toEqual([]);
  expect(await bystander.sync()).toBe(7);
  expect([bystander.seqs, client.closed]).toEqual([range(2, 7), undefined]);
});
