import { describe, expect, it } from "vitest";
import { times } from "../../../harness/random.ts";
import { readClientFrame } from "../../../shared/protocol/client-frame.ts";
import { Machine } from "../../../shared/stateful/machine.ts";
import { StateLimitError } from "../../../shared/stateful/operator.ts";
import { logOf, Run, resultsOf } from "./support.ts";

const DAY = 24 * 3_600_000;
const seqsIn = ({ events }) => Object.values(events).map(({ seq }) => seq);
const step = (as, filter) => ({ as, filter });

describe("aggregates", () => {
  const levels = logOf(times(10, (i) => ({ ship: 123, level: i + 1 })));
  const values = { mean: "AVG(level)" };

  it("average the levels 1 to 10 as 5.5, once", () => {
    const aggregate = { window: { count: 10 }, groupBy: ["ship"], values, having: "mean > 3" };
    expect(resultsOf({ aggregate }, levels)).toMatchObject([
      { seq: 10, values: { mean: 5.5 }, group: { ship: 123 } },
    ]);
    expect(resultsOf({ aggregate: { ...aggregate, having: "mean > 6" } }, levels)).toEqual([]);
  });

  it("align time windows to the epoch, and put an event on a boundary in the later one", () => {
    const log = [59_999, 60_000, 200_000].map((time, i) => ({ ...levels[i], time }));
    expect(resultsOf({ aggregate: { window: { time: "1m" }, values } }, log)).toMatchObject([
      { window: { start: 0, end: 60_000 }, values: { mean: 1 } },
      { window: { start: 60_000, end: 120_000 }, values: { mean: 2 } },
    ]);
  });

  it("give null for a sum that overflows, also after a hibernation", () => {
    const run = new Run({ aggregate: { window: { count: 3 }, values: { total: "SUM(v)" } } });
    const results = logOf([{ v: 1e308 }, { v: 1e308 }, { v: 1 }]).flatMap((entry) => {
      run.hibernate();
      return run.take(entry);
    });
    expect(results).toMatchObject([{ values: { total: null } }]);
  });

  it("drop a group's unfinished count window after a day without events", () => {
    const log = [0, DAY, DAY + 1, 2 * DAY + 2, 2 * DAY + 3].map((time, i) => ({
      ...levels[i],
      time,
    }));
    const results = resultsOf({ aggregate: { window: { count: 2 }, values } }, log);
    expect(results.map(({ values }) => values.mean)).toEqual([1.5, 4.5]);
  });

  it("take __proto__ as an ordinary name", () => {
    const aggregate = JSON.parse(
      '{"window":{"count":1},"groupBy":["__proto__"],"values":{"__proto__":"COUNT(*)"}}',
    );
    const [result] = resultsOf({ aggregate }, logOf([JSON.parse('{"__proto__":"x"}')]));
    expect(JSON.stringify([result.values, result.group])).toBe(
      '[{"__proto__":1},{"__proto__":"x"}]',
    );
  });
});

describe("patterns", () => {
  it("let every first event open a match, where SIENA would pair each only once", () => {
    const log = logOf([..."BAABABAB"].map((kind) => ({ kind })));
    const pattern = { within: "1s", sequence: [step("a", "kind = 'A'"), step("b", "kind = 'B'")] };
    expect(resultsOf({ pattern }, log).map(seqsIn)).toEqual([
      [2, 4],
      [3, 4],
      [5, 6],
      [7, 8],
    ]);
  });

  describe("join a reading, its ship's manifest and an audit of that firm", () => {
    const pattern = {
      within: "60d",
      all: [
        step("reading", "type = 'reading' AND level > 3"),
        step("manifest", "type = 'manifest' AND ship = $reading.ship AND content != 'fertilizer'"),
        step("audit", "type = 'audit' AND firm = $manifest.firm AND trust > 7"),
      ],
    };
    const alerts = ({ content = "steel", trust = 8, age = 30 }) =>
      resultsOf({ pattern }, [
        { seq: 1, time: 0, event: { type: "audit", firm: "ACME", trust } },
        { seq: 2, time: age * DAY, event: { type: "manifest", ship: 123, firm: "ACME", content } },
        { seq: 3, time: age * DAY, event: { type: "reading", ship: 123, level: 4 } },
      ]).map(seqsIn);

    it("into one alert", () => expect(alerts({})).toEqual([[3, 2, 1]]));
    it.each([{ content: "fertilizer" }, { trust: 7 }, { age: 90 }])("but not with %j", (change) =>
      expect(alerts(change)).toEqual([]),
    );
  });

  it("send events as they were published, or the selected part", () => {
    const pattern = { within: "1s", sequence: [step("a")] };
    const text = '{"n":1.10,"m":2}';
    const first = (select) =>
      new Machine({ id: "p", pattern, select }).take({ seq: 1, time: 0, text, value: {} })[0];
    expect(first()).toContain(`"event":${text}}`);
    expect(first(["n"])).toContain('"event":{"n":1.10}}');
  });

  it.each(["sequence", "all"])("%s reads only the open matches with an equal key", (kind) => {
    const steps = [step("a", "open"), step("b", "NOT open AND user = $a.user AND n > $a.n")];
    const machine = new Machine({ id: "p", pattern: { within: "1h", [kind]: steps } });
    const read = new Set();
    const take = (seq, event) => {
      const value = new Proxy(event, { get: (target, key) => read.add(seq) && target[key] });
      return machine.take({ seq, time: 0, text: JSON.stringify(event), value });
    };
    for (let seq = 1; seq <= 1000; seq++) take(seq, { open: true, user: seq, n: 1 });
    read.clear();
    expect(take(1001, { open: false, user: 500, n: 2 })).toHaveLength(1);
    expect([...read].sort()).toEqual([1001, 500]);
  });
});

it.each([
  { aggregate: { window: { count: 2 }, groupBy: ["key"], values: { n: "COUNT(*)" } } },
  { aggregate: { window: { time: "1h" }, groupBy: ["key"], values: { n: "COUNT(*)" } } },
  { pattern: { within: "1h", sequence: [step("a"), step("b", "FALSE")] } },
  { pattern: { within: "1h", all: [step("a"), step("b", "FALSE")] } },
])("the state of %j is capped", (request) => {
  const log = logOf(times(200, (i) => ({ key: `${i}${"x".repeat(100_000)}` })));
  expect(() => resultsOf(request, log)).toThrow(StateLimitError);
});

it("one event may not try combinations without end", () => {
  const all = [step("a"), step("b"), step("c"), step("d", "n > $a.n + $b.n + $c.n")];
  const log = logOf(times(100, () => ({ n: 1 })));
  expect(() => resultsOf({ pattern: { within: "1h", all } }, log)).toThrow(StateLimitError);
});

describe("a faulty request names its fault", () => {
  const aggregate = { window: { count: 2 }, values: { n: "COUNT(*)" } };
  const sequence = (...steps) => ({ pattern: { within: "1m", sequence: steps } });

  it.each([
    [{ aggregate: { ...aggregate, window: { count: 0 } } }, /window/],
    [{ aggregate: { ...aggregate, window: { count: 2, time: "1m" } } }, /window/],
    [{ aggregate: { ...aggregate, window: { time: "1m", slide: "2m" } } }, /slide/],
    [{ aggregate: { ...aggregate, window: { time: "1h", slide: "1s" } } }, /slide/],
    [{ aggregate: { ...aggregate, values: {} } }, /1 to 16 names/],
    [{ pattern: { within: "1m" } }, /either sequence or all/],
    [{ pattern: { sequence: [step("a")] } }, /within/],
    [sequence(step("a"), step("a")), /same name/],
  ])("in its shape: %j", (request, cause) => {
    const [refusal] = readClientFrame(JSON.stringify({ type: "subscribe", id: "a", ...request }));
    expect(refusal).toMatchObject({ id: "a", message: expect.stringMatching(cause) });
  });

  it.each([
    [{ aggregate: { ...aggregate, values: { m: "MEDIAN(v)" } } }, /values\."m".*COUNT, SUM/],
    [{ aggregate: { ...aggregate, values: { m: "SUM(*)" } } }, /values\."m"/],
    [{ aggregate: { ...aggregate, groupBy: ["a b"] } }, /groupBy\.0/],
    [{ aggregate: { ...aggregate, having: "n >" } }, /having/],
    [{ aggregate: { ...aggregate, having: "m > 1" } }, /having: "m" is no value or group. Use n/],
    [
      sequence(step("a", "n = $b.n"), step("b")),
      /sequence\.0\.filter: No earlier step is named "b"/,
    ],
    [
      sequence(step("a"), step("b", "n = $b.n")),
      /sequence\.1\.filter: No earlier step is named "b"/,
    ],
  ])("in its text: %j", (request, cause) => {
    expect(() => new Machine({ id: "a", ...request })).toThrow(cause);
  });
});
