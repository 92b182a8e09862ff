/** SQLite as an independent oracle, on the part of the language where SQL means the same. */
import { DatabaseSync } from "node:sqlite";
import { expect, it } from "vitest";
import { Random, times } from "../../../harness/random.ts";
import { compile, parse } from "../../../shared/filter/compile.ts";
import { truthOf } from "../../../shared/filter/evaluate.ts";
import { FilterSet } from "../../../shared/matcher/filter-set.ts";
import { quoted } from "../support/grammar.ts";

type Pair = [filter: string, sql: string];

const NUMBERS = [-2, -0.5, 0, 0.1, 1, 2, 3, 1e15];
const STRINGS = ["", "a", "A", "ab", "aB", "b", "ba", "a%", "o'c", "10", "9", "雪"];
const COMPARATORS = ["=", "==", "!=", "<>", "<", "<=", ">", ">="];

const same = (text: string): Pair => [text, text];

function condition(random: Random): Pair {
  const [numeric, textual] = [() => random.pick(["x", "y"]), () => random.pick(["s", "t"])];
  const number = () => String(random.pick(NUMBERS));
  const string = () => quoted(random.pick(STRINGS));
  const [column, value] = random.chance(0.5) ? [numeric, number] : [textual, string];
  const operand = () => random.either(value, value, column);
  const [comparator, not, s] = [random.pick(COMPARATORS), random.pick(["", "NOT "]), textual()];
  const sign = () => random.pick([..."+-*/"]);
  const pattern = random.list(0, 3, () => random.pick([..."abB%%_"])).join("");
  const glob = pattern.replaceAll("%", "*").replaceAll("_", "?");
  const part = string();
  return random.either<Pair>(
    () => same(`${column()} ${comparator} ${operand()}`),
    () => same(`${value()} ${comparator} ${column()}`),
    () => same(`${column()} ${not}BETWEEN ${operand()} AND ${operand()}`),
    () => same(`${column()} ${not}IN (${random.list(1, 4, value).join(", ")})`),
    () => same(`${column()} IS ${not}NULL`),
    () => same(`${numeric()} ${sign()} ${numeric()} ${sign()} y ${comparator} ${number()}`),
    () => same(`${not}flag`),
    () => [`${s} ${not}LIKE '${pattern}'`, `${s} ${not}GLOB '${glob}'`],
    () => [`${s} ${not}ILIKE '${pattern}'`, `${s} ${not}LIKE '${pattern}'`],
    () => [`${s} STARTS WITH ${part}`, `substr(${s}, 1, length(${part})) = ${part}`],
    () => [`${s} ENDS WITH ${part}`, `substr(${s}, -length(${part}), length(${part})) = ${part}`],
    () => [`${s} CONTAINS ${part}`, `instr(${s}, ${part}) > 0`],
  );
}

function expression(random: Random, depth: number): Pair {
  if (depth === 0) return condition(random);
  const parts = random.list(2, 3, () => expression(random, random.int(0, depth - 1)));
  const [filters, sqls] = [0, 1].map((side) => parts.map((part) => `(${part[side]})`));
  const count = random.int(1, parts.length);
  const sum = (unknownAs) => sqls.map((sql) => `coalesce(${sql}, ${unknownAs})`).join(" + ");
  // No parentheses here, so that each side applies its own precedence.
  const joints = parts.map(
    (_, i) => (i ? random.pick([" AND ", " OR "]) : "") + random.pick(["", "NOT "]),
  );
  const chain = (side) => parts.map((part, i) => joints[i] + part[side]).join("");
  return random.pick<Pair>([
    [chain(0), chain(1)],
    [`(${chain(0)})`, `(${chain(1)})`],
    [`(${filters.join(" XOR ")})`, `(${sqls.join(" <> ")})`],
    [
      `AT_LEAST(${count}, ${filters.join(", ")})`,
      `CASE WHEN ${sum(0)} >= ${count} THEN 1 WHEN ${sum(1)} < ${count} THEN 0 END`,
    ],
  ]);
}

it("SQLite gives the truth values of the evaluator and the normal form, and the index's matches", () => {
  const random = new Random(1);
  const database = new DatabaseSync(":memory:");
  database.exec("CREATE TABLE events (x REAL, y REAL, s TEXT, t TEXT, flag INTEGER)");
  const events = times(60, () => {
    const row = [NUMBERS, NUMBERS, STRINGS, STRINGS, [0, 1]].map((values) =>
      random.chance(0.2) ? null : random.pick(values),
    );
    database.prepare("INSERT INTO events VALUES (?, ?, ?, ?, ?)").run(...row);
    const [x, y, s, t, flag] = row;
    const entries = Object.entries({ x, y, s, t, flag: flag === null ? null : flag === 1 });
    return Object.fromEntries(entries.filter(([, value]) => value !== null || random.chance(0.5)));
  });

  const filters = new FilterSet<number>();
  const columns = times(1000, (id) => {
    const [filter, sql] = expression(random, random.int(0, 3));
    const rows = database.prepare(`SELECT ${sql} AS truth FROM events ORDER BY rowid`).all();
    const truths = rows.map(({ truth }) => (truth === null ? undefined : truth === 1));
    for (const tree of [parse(filter), compile(filter)]) {
      expect(
        events.map((value) => truthOf(tree, { value })),
        filter,
      ).toEqual(truths);
    }
    filters.add(id, compile(filter));
    return truths;
  });
  database.close();

  for (const [row, event] of events.entries()) {
    const expected = columns.flatMap((truths, id) => (truths[row] ? [id] : []));
    expect(filters.match(event).sort((a, b) => a - b)).toEqual(expected);
  }
  const all = columns.flat();
  for (const value of [true, false, undefined]) {
    expect(all.filter((truth) => truth === value).length / all.length).toBeGreaterThan(0.15);
  }
});
