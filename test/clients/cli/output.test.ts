import { describe, expect, it } from "vitest";
import { caretLines } from "../../../clients/cli/output/caret.ts";
import { parseKeepingEvents, writeItem } from "../../../clients/cli/output/exact.ts";

describe("the caret", () => {
  it.each([
    ["wide characters", "名前 = ?", ["  名前 = ?", "         ^"]],
    ["a combining accent", "e\u0301 = ?", ["  e\u0301 = ?", "      ^"]],
    ["a control character", "'\x1b' ?", ["  '\\u001b' ?", "           ^"]],
    ["lines and tabs", "a = 1\r\n\tOR ? b\nOR c", ["   OR ? b", "      ^"]],
  ])("allows for %s", (_, filter, lines) => {
    expect(caretLines(filter, filter.indexOf("?"))).toEqual(lines);
  });

  it("shows as much of a long line as fits a terminal", () => {
    const [line, caret] = caretLines(`${"a".repeat(500)}?${"b".repeat(500)}`, 500);
    expect(line.length).toBeLessThan(80);
    expect(line.indexOf("?")).toBe(caret.indexOf("^"));
  });
});

describe("what the service sends is written out as it came", () => {
  const event = String.raw`{"2":1.10,"1":1E400,"event":{"s":"\"event\":{\u00e9\\"}}`;
  const entry = `{"seq":1,"time":2,"event":${event}}`;

  it.each([
    ["an event", entry],
    ["a pattern's result", `{"seq":1,"time":2,"events":{"event":${entry},"next":${entry}}}`],
    ["an aggregate's result", String.raw`{"group":{"event":"\"event\":{"},"values":{"n":1}}`],
  ])("%s", (_, text) => {
    expect(parseKeepingEvents(`[${text},${text}]`).map(writeItem)).toEqual([text, text]);
  });
});
