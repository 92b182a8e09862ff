// Never run: library.test.ts has the compiler check it.
import { expectTypeOf } from "vitest";
import { filter, Sluice, SluiceError } from "../../../clients/sdk/index.ts";

interface Quote {
  symbol: string;
  at: { price: number };
}

const quotes = new Sluice({ url: "", token: async () => "" }).stream<Quote>("quotes");

await quotes.publish([{ symbol: "A", at: { price: 1 } }, '{"symbol": "B"}'], { ttl: "1s" });
await quotes.publish(new Set([{ symbol: "A", at: { price: 1 } }]));
quotes.subscribe({ after: 1, incarnation: quotes.history().incarnation });
// @ts-expect-error: a field is missing
await quotes.publish({ symbol: "A" });
// @ts-expect-error: an object is no value
filter`at = ${{ price: 1 }}`;
// @ts-expect-error: no such option
quotes.subscribe({ filtre: "" });

for await (const { event } of quotes.subscribe()) expectTypeOf(event).toEqualTypeOf<Quote>();
for await (const { event } of quotes.subscribe({ select: ["at.price"] })) {
  expectTypeOf(event).toEqualTypeOf<{ symbol?: string; at?: { price?: number } }>();
}
for await (const { seq, event } of quotes.history({ filter: filter`symbol IN ${["A"]}` })) {
  expectTypeOf([seq, event] as const).toEqualTypeOf<readonly [number, Quote]>();
}

const window = { time: "1m" };
const means = quotes.subscribe({
  aggregate: { window, groupBy: ["symbol"], values: { mean: "AVG(at.price)" } },
});
for await (const { values, group } of means) {
  expectTypeOf(values).toEqualTypeOf<Readonly<{ mean: number | null }>>();
  expectTypeOf<keyof typeof group>().toEqualTypeOf<"symbol">();
}
// @ts-expect-error: an aggregate cannot be updated
means.update({});
for await (const result of quotes.subscribe({ aggregate: { window, values: { n: "COUNT(*)" } } })) {
  // @ts-expect-error: it has no groups
  result.group;
}

const sequence = [{ as: "dip" }, { as: "rise", filter: "at.price > $dip.at.price" }] as const;
for await (const { events } of quotes.subscribe({ pattern: { within: "1m", sequence } })) {
  expectTypeOf<keyof typeof events>().toEqualTypeOf<"dip" | "rise">();
  expectTypeOf(events.dip.event).toEqualTypeOf<Quote>();
}
for await (const { events } of quotes.subscribe({
  pattern: { within: "1m", all: [{ as: "a" }] },
})) {
  expectTypeOf<keyof typeof events>().toEqualTypeOf<"a">();
}
// @ts-expect-error: it is one or the other
quotes.subscribe({ pattern: { within: "1m", sequence, all: sequence } });

// Known codes stay in the union, where editors find them, and a new one is no type error.
const { code } = new SluiceError("a_code_of_a_later_version", "");
expectTypeOf<Extract<typeof code, "closed" | "too_large">>().toEqualTypeOf<
  "closed" | "too_large"
>();
expectTypeOf(code).toExtend<string>();
