import { describe, expect, it } from "vitest";
import { problem, request, TestStream } from "../support/service.ts";

const utf8 = (text) => new TextEncoder().encode(text);
const utf16 = (text, isLittleEndian) => {
  const view = new DataView(new ArrayBuffer(text.length * 2));
  for (let i = 0; i < text.length; i++) view.setUint16(i * 2, text.charCodeAt(i), isLittleEndian);
  return view.buffer;
};
const compress = (text, format = "gzip") =>
  new Response(new Blob([text]).stream().pipeThrough(new CompressionStream(format))).arrayBuffer();
const nested = (depth) => `${'{"a":'.repeat(depth)}1${"}".repeat(depth)}`;
const sized = (bytes) => `{"a":"${"x".repeat(bytes - 8)}"}`;

/** The text of each event as a subscriber gets it. */
async function delivered(body, headers) {
  const stream = new TestStream();
  const client = await stream.connect();
  await client.subscribe("all");
  const response = await stream.post(body, headers);
  expect(response.status, await response.text()).toBe(200);
  await client.sync();
  return client.frames
    .flatMap((frame) =>
      frame
        .slice(1, -1)
        .split(/,?\{"type":"event",/)
        .slice(1),
    )
    .map((message) => message.slice(message.indexOf('"event":') + 8, -1));
}

describe("publishing", () => {
  it("creates the stream, and numbers events from 1 with no holes", async () => {
    const stream = new TestStream();
    expect(await stream.publish({ a: 1 })).toEqual({
      count: 1,
      first: 1,
      last: 1,
      duplicate: false,
    });
    expect(await stream.publish([{}, {}, {}])).toMatchObject({ count: 3, first: 2, last: 4 });
    expect(await stream.describe()).toMatchObject({ head: 4, oldest: 1 });
  });

  const events = ['{"city":"Zürich","n":[1,2]}', '{"city":"a b"}'];
  const array = `[${events}]`;
  it.each([
    ["an array", array],
    ["an indented array", JSON.stringify(JSON.parse(array), null, 2)],
    ["NDJSON", `${events.join("\n")}\n`],
    ["NDJSON with CRLF and blank lines", `\r\n${events.join("\r\n\r\n")}\r\n`],
    [
      "indented objects in a row",
      events.map((e) => JSON.stringify(JSON.parse(e), null, "\t")).join("\n"),
    ],
    ["joined files with byte-order marks", utf8(events.map((e) => `\uFEFF${e}\n`).join(""))],
    ["UTF-16LE with a mark", utf16(`\uFEFF${array}`, true)],
    ["UTF-16BE with a mark", utf16(`\uFEFF${array}`, false)],
    ["UTF-16LE without one", utf16(array, true)],
    ["a form's content type", array, { "Content-Type": "application/x-www-form-urlencoded" }],
    [
      "a declared charset",
      Uint8Array.from(array, (char) => char.charCodeAt(0)),
      { "Content-Type": "application/json; charset=iso-8859-1" },
    ],
  ])("reads %s", async (_, body, headers) => {
    expect(await delivered(body, headers)).toEqual(events);
  });

  it("reads compressed bodies, and gzip that is not declared", async () => {
    expect(await delivered(await compress(array), { "Content-Encoding": "gzip" })).toEqual(events);
    expect(await delivered(await compress(array))).toEqual(events);
    const deflated = await compress(array, "deflate");
    expect(await delivered(deflated, { "Content-Encoding": "deflate" })).toEqual(events);
  });

  it("keeps numbers digit for digit, and strings as they were written", async () => {
    const event = String.raw`{"id":9007199254740993,"p":1.10,"e":1E400,"s":"\"}\u00e9\\\ud800: "}`;
    expect(await delivered(event)).toEqual([event]);
  });

  it("keeps only the last of a repeated key", async () => {
    const body = '{"a":1, "b":{"__proto__":1,"__proto__":1.50}, "\\u0061":9007199254740993}';
    expect(await delivered(body)).toEqual(['{"a":9007199254740993,"b":{"__proto__":1.50}}']);
  });

  it("accepts what is exactly at each limit", async () => {
    expect(await delivered(nested(64))).toEqual([nested(64)]);
    const full = `${sized(256 * 1024 - 1)}\n`.repeat(15) + sized(256 * 1024);
    expect((await delivered(full)).map((text) => text.length)).toEqual(
      full.split("\n").map((text) => text.length),
    );
    expect(await delivered("{}\n".repeat(10_000))).toHaveLength(10_000);
  });
});

describe("a refused batch names its cause and stores nothing", () => {
  it.each([
    ["an empty body", " \n", 400, /no events/],
    ["an empty array", "[]", 400, /no events/],
    ["a scalar", "42", 400, /line 1, index 0: Expected a JSON object but found "42"/],
    ["a scalar in an array", '[{"a":1},\n"x"]', 400, /line 2, index 1: Expected a JSON object/],
    ["CSV", "symbol,price\nACME,12", 400, /found "symbol,price"/],
    ["a trailing comma in an array", '[{"a":1},]', 400, /trailing comma/],
    ["a trailing comma in an object", '{}\n{\n"a":1,\n}', 400, /line 2, index 1.*on line 4/],
    ["a missing comma", "[{} {}]", 400, /Expected , or \]/],
    ["an array that is cut off", '[{"a":1}', 400, /end of the body/],
    ["a line that is cut off", '{}\n{"a":\n{}', 400, /line 2, index 1: Not valid JSON/],
    ["text after an array", "[{}]\n[{}]", 400, /line 2.*after the array/],
    [
      "bytes that are not UTF-8",
      Uint8Array.of(...utf8('{}\n{"a":"'), 0xfc, 34, 125),
      400,
      /Line 2/,
    ],
    ["broken gzip", Uint8Array.of(0x1f, 0x8b, 1, 2, 3), 400, /not valid gzip/],
    ["an event nested too deep", `{}\n${nested(65)}`, 413, /index 1.*64 deep/],
    ["an event that is too large", sized(256 * 1024 + 1), 413, /262144 bytes/],
    ["one that is too large in bytes only", `{"a":"${"é".repeat(140_000)}"}`, 413, /262144 bytes/],
    ["too many events", "{}\n".repeat(10_001), 413, /10000 events/],
    ["a body that is too large", " ".repeat(4 * 1024 * 1024 + 1), 413, /4194304 bytes/],
  ])("%s", async (_, body, status, detail) => {
    const stream = await TestStream.create();
    expect(await problem(stream.post(body))).toMatchObject({
      status,
      code: status === 413 ? "too_large" : "invalid_body",
      detail: expect.stringMatching(detail),
    });
    expect((await stream.describe()).head).toBe(0);
  });

  it("a body that inflates past the limit", async () => {
    const bomb = await compress(" ".repeat(20 * 1024 * 1024));
    expect(await problem(new TestStream().post(bomb))).toMatchObject({ code: "too_large" });
  });

  it("text behind the compressed data, which would otherwise be lost", async () => {
    const stream = new TestStream();
    const [first, second] = [await compress('{"n":1}\n'), await compress('{"n":2}\n')];
    const join = (...parts) => new Blob(parts).arrayBuffer();
    for (const format of ["gzip", "deflate"]) {
      const body = await join(await compress('{"n":1}\n', format), '{"n":2}');
      const { detail } = await problem(stream.post(body, { "Content-Encoding": format }));
      expect(detail).toContain(`${format} data`);
    }
    expect(await (await stream.post(await join(first, second))).json()).toMatchObject({
      first: 1,
      count: 2,
    });
  });

  it("an option that cannot be read", async () => {
    const stream = new TestStream();
    const withTtl = request(`${stream.path}/events?ttl=soon`, { method: "POST", body: "{}" });
    const withKey = stream.post("{}", { "Idempotency-Key": "k".repeat(257) });
    expect((await problem(withTtl)).detail).toMatch(/ttl: "soon" is not a duration/);
    expect((await problem(withKey)).detail).toMatch(/Idempotency-Key has 257 characters/);
    expect(await problem(request(stream.path))).toMatchObject({ status: 404 });
  });

  it.each(["a%20b", "a%2Fb", "x".repeat(129)])("the stream name %s", async (name) => {
    const response = request(`/v1/streams/${name}/events`, { method: "POST", body: "{}" });
    expect(await problem(response)).toMatchObject({ status: 400, code: "invalid_stream_name" });
  });
});

it("an event that is too long for the list in it is refused with that list's path", async () => {
  const body = JSON.stringify({ tags: [{}], page: { rows: Array(40_000).fill({ n: 1 }) } });
  const { status, detail } = await problem(new TestStream().post(body));
  expect([status, detail]).toEqual([413, expect.stringMatching(/"page.rows" are the events/)]);
});
