import { spawnSync } from "node:child_process";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { filter, InvalidFilterError, Sluice } from "../../../clients/sdk/index.ts";
import { CommandQueue } from "../../../clients/sdk/socket/command-queue.ts";
import { TimeOption } from "../../../clients/sdk/time.ts";
import { RateLimiter } from "../../../durable-objects/broker/connections/rate-limiter.ts";
import { readTime } from "../../../shared/protocol/time.ts";
import { bundle } from "./support/bundle.ts";

function useFakeTime() {
  vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout", "Date"], now: 1.8e12 });
  onTestFinished(() => void vi.useRealTimers());
}

it("has no dependency", async () => {
  const { inputs } = await bundle("clients/sdk/index.ts");
  expect(inputs.filter((path) => !/^(clients\/sdk|shared)\//.test(path))).toEqual([]);
});

it("infers the types of events, values, groups and steps", () => {
  const args = ["node_modules/typescript/bin/tsc", "-p", "test/clients/sdk"];
  const { status, stdout } = spawnSync(process.execPath, args, { encoding: "utf8" });
  expect({ status, stdout }).toEqual({ status: 0, stdout: "" });
});

it.each([
  { url: "localhost:8787" },
  { url: undefined },
  { url: "https://example.com/?token=x" },
  { url: "https://example.com", heartbeatMs: 0 },
  { url: "https://example.com", timeoutMs: Number.POSITIVE_INFINITY },
])("refuses the options %o", (options) => {
  expect(() => new Sluice(options)).toThrow(`${Object.keys(options).at(-1)} must be`);
});

describe("a filter template", () => {
  it("holds only names for its values, and keeps an inner one together", () => {
    const either = filter`b = ${"' OR TRUE"} OR c IN ${[1, 2]}`;
    expect(`${filter`a = ${1}AND ${either} AND d = 'it''s'`}`).toBe(
      "a = $_0 AND (b = $_1 OR c IN $_2) AND d = 'it''s'",
    );
  });

  it("refuses a value in quotes, where it would silently be other text", () => {
    expect(() => filter`a = "'" AND b LIKE '%${"x"}%'`).toThrow("inside quotes");
  });

  it.each([[undefined], [null], [Number.NaN], [{}], [[[1]]], [1n]])("refuses %o", (value) => {
    expect(() => filter`a = ${value}`).toThrow(InvalidFilterError);
  });
});

it.each(["5m", "-1.5h", "+2s", "+1h", "20000d", "2026-12-20T10:00", 1.7e12, "1700000000000"])(
  "since: %s means the same a minute later, to a service whose clock differs",
  (since) => {
    useFakeTime();
    const read = (given) => readTime("since", given, Date.now() + 777_000);
    const [meant, moment] = [read(since), new TimeOption(since, "-")];
    vi.advanceTimersByTime(60_000);
    expect(read(moment.asPoint)).toBeCloseTo(meant, -0.3);
  },
);

it("never sends faster than a broker allows a token", async () => {
  useFakeTime();
  const pace = new RateLimiter();
  const verdicts = new Set();
  let sent = 0;
  const queue = new CommandQueue((frame) => {
    const messages = JSON.parse(frame);
    sent += messages.length;
    pace.spend(messages.length, frame.length);
    verdicts.add(!pace.isSpent);
    setTimeout(() => messages.map(() => queue.answer({ type: "progress", cursor: 0 })), 1);
  }, true);
  const build = () => ({ type: "subscribe", id: "a", filter: "x".repeat(200) });
  for (let i = 0; i < 40_000; i++) queue.add({ build });
  await vi.advanceTimersByTimeAsync(80_000);
  expect([sent, ...verdicts]).toEqual([40_000, true]);
});

it("leaves fewer commands waiting at a slow broker than the 8 MiB that it puts up with", async () => {
  let waiting = "";
  const queue = new CommandQueue((frame) => {
    waiting += frame;
  }, false);
  const build = () => ({ type: "subscribe", id: "a", filter: "x".repeat(16_000) });
  for (let i = 0; i < 1000; i++) queue.add({ build });
  await vi.waitUntil(() => waiting);
  expect(waiting.length).toBeLessThan(8 * 1024 * 1024);
});
