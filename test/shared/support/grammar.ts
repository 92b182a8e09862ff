/** Random text filters over the whole grammar, each of which can be spelled in many ways. */

import type { Random } from "../../../harness/random.ts";
import {
  AWKWARD_KEYS,
  KEYS,
  LATITUDES,
  LONGITUDES,
  NETWORKS,
  randomNumber,
  randomScalar,
  randomString,
} from "./events.ts";

/** Writes one filter. `style` chooses order, case and synonyms, and never the meaning. */
export type Spelling = (style: Random) => string;

const MIRRORS = { "=": "=", "!=": "!=", "<": ">", "<=": ">=", ">": "<", ">=": "<=" };
const SYNONYMS = { "=": "==", "!=": "<>", AND: "&&", OR: "||", NOT: "!" };

function word(style: Random, text: string): string {
  return style.pick([text, text.toLowerCase(), SYNONYMS[text] ?? text]);
}

export function quoted(value: unknown): string {
  return typeof value === "string" ? `'${value.replaceAll("'", "''")}'` : String(value);
}

export function randomText(random: Random, depth = random.int(0, 3)): string {
  return randomSpelling(random, depth)(random);
}

export function randomSpelling(random: Random, depth: number): Spelling {
  return new Grammar(random, false).filter(depth);
}

class Grammar {
  readonly #random: Random;
  readonly #isInsideAny: boolean;

  constructor(random: Random, isInsideAny: boolean) {
    this.#random = random;
    this.#isInsideAny = isInsideAny;
  }

  filter(depth: number): Spelling {
    if (depth === 0) return this.#condition();
    const random = this.#random;
    const inner = () => this.filter(random.int(0, depth - 1));
    const operands = random.list(2, 4, inner);
    const each = (style: Random) => style.shuffled(operands).map((one) => `(${one(style)})`);
    const count = random.int(0, operands.length + 1);
    const operator = random.pick([
      "AND",
      "AND",
      "OR",
      "OR",
      "XOR",
      "NOT",
      "AT_LEAST",
      "ANY",
      "ANY",
    ]);
    if (operator === "ANY") return this.#any(depth);
    if (operator === "NOT") return (style) => `${word(style, "NOT")} (${operands[0]!(style)})`;
    if (operator === "AT_LEAST") {
      return (style) => `${word(style, operator)}(${count}, ${each(style).join(", ")})`;
    }
    return (style) => each(style).join(` ${word(style, operator)} `);
  }

  #any(depth: number): Spelling {
    const random = this.#random;
    const modifier = random.pick(["", "", "", "LEAF", "BRANCH"]);
    const path = modifier ? random.list(1, 2, () => this.#key()).join(".") : this.#path();
    const body = new Grammar(random, true).filter(depth - 1);
    return (style) => `${word(style, `ANY ${modifier}`)} ${path} (${body(style)})`;
  }

  #condition(): Spelling {
    const random = this.#random;
    const number = () => quoted(randomNumber(random));
    const scalar = () => quoted(randomScalar(random));
    const string = () => quoted(randomString(random));
    const not = random.chance(0.3) ? "NOT " : "";
    return random.either(
      () => this.#comparison(this.#path("n"), number()),
      () => this.#comparison(this.#path("m"), number()),
      () => this.#comparison(this.#path("s"), string()),
      () => this.#comparison(this.#path(), scalar()),
      () => this.#comparison(this.#sum(2), random.chance(0.5) ? number() : this.#path("m")),
      () => this.#infix(this.#sum(1), `${not}BETWEEN`, `${number()} AND ${number()}`),
      () => this.#infix(number(), `${not}BETWEEN`, `${this.#path("n")} AND ${number()}`),
      () => this.#infix(this.#path("n"), `${not}BETWEEN`, `${scalar()} AND ${this.#path("m")}`),
      () => this.#infix(this.#path("s"), `${not}BETWEEN`, `${string()} AND ${string()}`),
      () => this.#membership(this.#sum(1), `${not}IN`, random.list(1, 6, scalar)),
      () => this.#infix(this.#path("s"), not + random.pick(["LIKE", "ILIKE"]), this.#glob()),
      () => {
        const operator = random.pick(["STARTS WITH", "ENDS WITH", "CONTAINS"]);
        return this.#infix(this.#path("s"), not + operator, string());
      },
      () => this.#infix(this.#path("ip"), `${not}IN CIDR`, quoted(random.pick(NETWORKS))),
      () =>
        this.#infix(
          this.#path(),
          `IS ${not}${random.pick(["NULL", "NUMBER", "STRING", "BOOLEAN"])}`,
        ),
      () => this.#infix("", "EXISTS", this.#path()),
      () => this.#infix("", "", random.chance(0.7) ? this.#path() : quoted(random.chance(0.5))),
      () => this.#place(),
    );
  }

  #infix(left: string, keywords: string, right = ""): Spelling {
    return (style) => `${left} ${word(style, keywords)} ${right}`.trim();
  }

  #comparison(left: string, right: string): Spelling {
    const comparator = this.#random.pick(["=", ...Object.keys(MIRRORS)]);
    return (style) =>
      style.chance(0.5)
        ? `${left} ${word(style, comparator)} ${right}`
        : `${right} ${word(style, MIRRORS[comparator])} ${left}`;
  }

  #membership(subject: string, keywords: string, members: string[]): Spelling {
    return (style) => `${subject} ${word(style, keywords)} (${style.shuffled(members).join(", ")})`;
  }

  #place(): Spelling {
    const random = this.#random;
    const varied = (value: number) => (random.chance(0.1) ? `${value} / 2` : value);
    const corner = () => `${varied(random.pick(LATITUDES))}, ${varied(random.pick(LONGITUDES))}`;
    const point = `${this.#path("lat")}, ${this.#path("lon")}`;
    const radius = random.pick([0, 3000, 200_000, 1e7, 3e7, "n * 100000"]);
    return random.chance(0.5)
      ? this.#infix("", "NEAR", `(${point}, ${corner()}, ${radius})`)
      : this.#infix("", "WITHIN", `(${point}, ${corner()}, ${corner()})`);
  }

  #glob(): string {
    const random = this.#random;
    const part = () => random.pick(["%", "_", randomString(random).replace(/[\\%_]/g, "\\$&")]);
    return quoted(random.list(0, 4, part).join(""));
  }

  /** Only the first path may range over arrays, which keeps a comparison within two of them. */
  #sum(depth: number): string {
    const random = this.#random;
    if (depth === 0 || random.chance(0.5)) return this.#path("n");
    const left = this.#sum(depth - 1);
    const right = random.pick(["m", "a", quoted(randomNumber(random)), "(1 + 1)", "(1 / 0)"]);
    const operator = random.pick([..."+-*/%"]);
    return random.pick([
      `${left} ${operator} ${right}`,
      `${right} ${operator} (${left})`,
      `-(${left})`,
    ]);
  }

  /** `likely` is a key of the event that tends to hold the type that the condition wants. */
  #path(likely?: string): string {
    const random = this.#random;
    if (likely && !this.#isInsideAny && random.chance(0.6)) return likely;
    const start = this.#isInsideAny && random.chance(0.5) ? "@" : this.#key();
    const step = () => random.pick([`.${this.#key()}`, "[*]", "[*]", `[${random.int(0, 1)}]`]);
    return start + random.list(0, random.pick([0, 1, 3]), step).join("");
  }

  #key(): string {
    const random = this.#random;
    return random.chance(0.9) ? random.pick(KEYS) : `\`${random.pick(AWKWARD_KEYS)}\``;
  }
}
