import { deflateSync, gzipSync } from "node:zlib";
import { describe, expect, it } from "vitest";
import { inBatches } from "../../../clients/cli/input/batches.ts";
import { readEvents } from "../../../clients/cli/input/events.ts";
import { LIMITS } from "../../../shared/limits.ts";

async function read(content, { charset, chunkBytes = 1, each } = {}) {
  const bytes = Buffer.from(content);
  function* open() {
    for (let at = 0; at < bytes.length; at += chunkBytes) yield bytes.subarray(at, at + chunkBytes);
  }
  const texts = [];
  try {
    for await (const events of readEvents({ name: "in", open }, charset, () => {}, each)) {
      texts.push(...events.map(({ text }) => text));
    }
    return { texts };
  } catch (error) {
    return { texts, fault: error.message };
  }
}

describe.each([1, 65_536])("in chunks of %i bytes", (chunkBytes) => {
  const texts = ['{"city":"Zürich €","id":9007199254740993}', '{"p":1.10,"s":"a \\" }"}'];
  const rows = `${texts.join("\r\n")}\r\n`;
  const utf16 = (text) => Buffer.from(text, "utf16le");

  it.each([
    ["NDJSON", rows],
    ["an array", `[\n  ${texts.join(",\n  ")}\n]`],
    ["indented objects in a row", rows.replaceAll("{", "{\n\t").replaceAll('":', '": ')],
    ["joined files with byte-order marks", texts.map((text) => `\uFEFF${text}`).join("\n")],
    ["UTF-16LE with a mark", utf16(`\uFEFF${rows}`)],
    ["UTF-16BE without one", utf16(rows).swap16()],
    ["a named charset", Buffer.from(rows.replace("€", "\x80"), "latin1"), "windows-1252"],
    ["a mark that overrules the named charset", `\uFEFF${rows}`, "windows-1252"],
    ["gzip of UTF-16", gzipSync(utf16(rows))],
    ["joined gzip files", Buffer.concat(texts.map((text) => gzipSync(text)))],
    ["deflate", deflateSync(rows)],
  ])("reads %s", async (_, content, charset) => {
    expect(await read(content, { charset, chunkBytes })).toEqual({ texts });
  });

  it.each([
    ["a line that is cut off", '{}\r\n\r\n{"a":\r\n{}\r\n', /^in:3: Not valid JSON/],
    ["a scalar", "{}\n42", /^in:2: Expected a JSON object/],
    ["an array that is cut off", "[\n{}", /^in:2: .*the end of the input/],
    ["a code page", Buffer.from('{}\n{\n"a":"\xfc"}', "latin1"), /^in:3: .*utf-8.*--charset/],
    ["a character that is cut off", Buffer.from("{}\n\xc3", "latin1"), /^in:2: Not valid utf-8/],
  ])("names the line of %s, after giving all before it", async (_, content, fault) => {
    expect(await read(content, { chunkBytes })).toEqual({
      texts: ["{}"],
      fault: expect.stringMatching(fault),
    });
  });

  const list = `[\n${texts.join(",\n")}\n]`;
  it.each([
    [
      "a FeatureCollection",
      `{"type":"FeatureCollection","features":${list},"bbox":[1]}`,
      ["features"],
    ],
    [
      "a nested key",
      `{"data":[{}],"a":{"x":"\\"data\\":[{}]\\\\","data" : ${list}}}`,
      ["a", "data"],
    ],
    ["an escaped key", `{"d\\u0061ta":${list}}`, ["data"]],
    ["pages in a row", `{"data":[${texts[0]}]}\n{"data":[]}\n{"data":[${texts[1]}]}`, ["data"]],
    ["an array of pages", `[{"data":[${texts[0]}]},{"data":[${texts[1]}]}]`, ["data"]],
    ["arrays on the way", `{"p":[{"data":[${texts[0]}]},{"data":[${texts[1]}]}]}`, ["p", "data"]],
    ["gzip of UTF-16", gzipSync(utf16(`\uFEFF{"data":${list}}`)), ["data"]],
  ])("--each reads %s", async (_, content, each) => {
    expect(await read(content, { each, chunkBytes })).toEqual({ texts });
  });

  it.each([
    [
      "a page without the array",
      '{"data":[{}]}\r\n{"data":\r\nnull}',
      /^in:2: .* no array at data/,
    ],
    ["an element that is no object", '{\n"data":[{},\n7]}', /^in:3: Expected a JSON object/],
    ["a bad element", '{\r"data":[{},\r{"a":}]}', /^in:3: Not valid JSON/],
    ["an array that is cut off", '{"data":[\n{}', /^in:2: .*the end of the input/],
    ["a wrapper that is cut off", '\n{"data":[{}],\n"next":', /^in:2: The input ends before/],
    ["text between pages", '{"data":[{}]}\nx', /^in:2: Expected a JSON object but found "x"/],
    ["a brace too many", '{"data":[{}]}\n}', /^in:2: Found a \} that closes nothing/],
  ])("--each names the line of %s, after giving all before it", async (_, content, fault) => {
    expect(await read(content, { each: ["data"], chunkBytes })).toEqual({
      texts: ["{}"],
      fault: expect.stringMatching(fault),
    });
  });

  it.each([gzipSync, deflateSync])("never takes damaged compression for the end", async (pack) => {
    const whole = pack(rows);
    for (const content of [whole.subarray(0, -4), Buffer.concat([whole, Buffer.from(rows)])]) {
      expect((await read(content, { chunkBytes })).fault).toMatch(/The compressed data/);
    }
  });
});

describe("batches", () => {
  it("fit one request, whatever their characters", async () => {
    const event = { text: `{"a":"${"€".repeat(80_000)}"}` };
    const sizes = [];
    for await (const batch of inBatches([Array(40).fill(event)], 10_000)) sizes.push(batch.length);
    expect(Math.max(...sizes) * Buffer.byteLength(event.text)).toBeLessThan(LIMITS.requestBytes);
    expect(sizes.reduce((sum, size) => sum + size)).toBe(40);
  });

  it("read only a little ahead of what is taken", async () => {
    let chunksRead = 0;
    async function* many() {
      for (; chunksRead < 1000; chunksRead++) yield [{ text: "{}" }];
    }
    const batches = inBatches(many(), 10);
    await batches.next();
    await new Promise(setImmediate);
    expect(chunksRead).toBeLessThan(40);
    await batches.return();
  });
});
