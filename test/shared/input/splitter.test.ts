import * as fc from "fast-check";
import { describe, expect, it } from "vitest";
import { Decoder } from "../../../shared/input/decoder.ts";
import { Splitter } from "../../../shared/input/splitter.ts";
import { LIMITS } from "../../../shared/limits.ts";

/** Each event's line and text, and then where the fault is. */
function split(pieces) {
  const splitter = new Splitter("input");
  const seen = [];
  const take = ({ json }) => seen.push([splitter.line, json]);
  try {
    for (const piece of pieces) splitter.read(piece, false, take);
    splitter.read("", true, take);
  } catch (error) {
    seen.push({ code: error.code, ...error.location });
  }
  return seen;
}

describe("text that comes in pieces", () => {
  const events = fc.array(
    fc.dictionary(fc.string(), fc.jsonValue({ maxDepth: 1 }), { maxKeys: 3 }),
    {
      maxLength: 4,
    },
  );
  const texts = fc
    .tuple(events, fc.boolean(), fc.nat(2), fc.constantFrom("\n", "\r\n", "\r"))
    .map(([all, isArray, indent, lineEnd]) =>
      (isArray ? [all] : all)
        .map((value) => JSON.stringify(value, null, indent))
        .join("\n")
        .replaceAll("\n", lineEnd),
    );

  it("gives the same events and lines wherever it is cut", () => {
    fc.assert(
      fc.property(texts, (text) => {
        expect(split([text]).filter(({ code }) => code)).toEqual([]);
        expect(split(text.split(""))).toEqual(split([text]));
      }),
    );
  });

  it("gives the same fault wherever it is cut", () => {
    const typos = fc.constantFrom(...'{}[],:"\\x\n'.split(""), "");
    fc.assert(
      fc.property(texts, fc.nat(), typos, (sound, location, typo) => {
        const at = location % (sound.length + 1);
        const text = sound.slice(0, at) + typo + sound.slice(at + 1);
        expect(split(text.split(""))).toEqual(split([text]));
      }),
      { numRuns: 300 },
    );
  });

  it("waits for the rest of any token", () => {
    const event = String.raw`{"a":[true,false,null,-1.5e+3,"\u00e9\\\" at position 3"]}`;
    expect(split(`\r\n\r\n${event}`.split(""))).toEqual([[3, event]]);
  });

  it("finds a line that lacks its brace without waiting for the end", () => {
    const splitter = new Splitter("input");
    expect(() => splitter.read('{}\n{"a":1\n{"a":2}\n', false, () => {})).toThrow(/on line 3/);
  });

  it.each([
    ["a string", '{"a":"', "x"],
    ["white space", '{"a":', " "],
  ])("holds back no more than the limit of %s that never ends", (_, start, filler) => {
    const splitter = new Splitter("input");
    const read = (piece) => splitter.read(piece, false, () => {});
    read(start);
    expect(() => read(filler.repeat(LIMITS.requestBytes))).toThrow(/at most 262144 bytes/);
  });
});

describe("bytes that come in pieces", () => {
  it.each(["utf-8", "utf-16le"])("are read as %s wherever a character is cut", (charset) => {
    const bytes = Buffer.from("\uFEFF{é😀}", charset);
    const decoder = new Decoder(bytes);
    const texts = Array.from(bytes, (byte) => decoder.decode(Uint8Array.of(byte), false).text);
    expect(texts.join("")).toBe("{é😀}");
  });

  it("give the text before a bad byte, with the character that the last piece began", () => {
    const decoder = new Decoder(Buffer.from("abcd"));
    expect(decoder.decode(Uint8Array.of(0x61, 0xc3), false)).toEqual({ text: "a", isValid: true });
    const rest = Uint8Array.of(0xa9, 0xff, 0x62);
    expect(decoder.decode(rest, false)).toEqual({ text: "é", isValid: false });
  });
});
