/**
 * Decides which conjunctions leave PSTBloom. The unit of cost is the reading of one posting.
 *
 * Every pair of grids and every group of slices costs each event a probe. So conjunctions start in
 * PSTBloom, and note what a pair or a group would have spared an event. Once that adds up to the
 * price of the probe, later conjunctions are filed in that pair or group.
 *
 * That pays twice: for the postings that stay in PSTBloom, and for the probe. So a new layout first
 * forecasts the savings from a sample, and uses the pairs and groups that will pay from the start.
 */
import { mix } from "../flat/hash.ts";
import type { Attributes } from "../store/attributes.ts";
import { type Pair, pairOf } from "./pst-hash.ts";
import { axisOf, chanceOfCells, fineCells, type PredicateRegion } from "./region.ts";
import { Savings } from "./savings.ts";
import { MAX_AXES } from "./slices.ts";

/** `hash` and `bloom` force one algorithm wherever it can file a conjunction. */
export type Strategy = "auto" | "hash" | "bloom";

/** How a conjunction in a forecast stands for others. */
export interface Scale {
  /** The number of conjunctions held for each one in the sample. */
  readonly weight: number;
  /** The factor by which their number is expected to grow. */
  readonly growth: number;
}

const UNSCALED: Scale = { weight: 1, growth: 1 };

/** What one more probe costs each event. */
const PRICE_OF_PAIR = 16;
const PRICE_OF_GROUP = 32;
/**
 * A pair with a range saves less than it seems to. Its coarse cells let more candidates through, and
 * a range often depends on its partner, as a price does on its symbol.
 */
const PRICE_OF_RANGE_PAIR = 96;
/** Reaching a list takes a cache miss or two, however short the list is. */
const COST_OF_LIST = 32;
/** A pair takes more memory, so it must spare an event at least this share of the postings. */
const MIN_SHARE_SPARED = 1 / 2;
/** Reading one posting costs about as much as testing 16 filters in slices. */
const SLICE_CHANCE = 1 / 16;

/** Its methods take a conjunction's regions, the most selective first. */
export class CostModel {
  readonly #attributes: Attributes;
  readonly #strategy: Strategy;
  readonly #savings: Savings;

  constructor(attributes: Attributes, strategy: Strategy, population: number) {
    this.#attributes = attributes;
    this.#strategy = strategy;
    this.#savings = new Savings(population);
  }

  forecast(regions: readonly PredicateRegion[], scale: Scale): void {
    if (!this.chooseGroup(regions, scale)) this.choosePair(regions, scale);
  }

  /** Call this before filing, or the conjunctions that were forecast would be credited twice. */
  endForecast(): void {
    this.#savings.clearUnpaid();
  }

  /** Credits the conjunction's group of slices. If that has paid, returns the regions on its axes. */
  chooseGroup(
    regions: readonly PredicateRegion[],
    scale = UNSCALED,
  ): PredicateRegion[] | undefined {
    if (regions.length < 2 || this.#strategy !== "auto") return undefined;
    const first = regions[0]!;
    const second = regions[1]!;
    // A pair of ranges covers about four times its own area; a pair of points is exact.
    const pairChance =
      first.chance * second.chance * (first.tokens ? 1 : 2) * (second.tokens ? 1 : 2);
    if (first.chance < SLICE_CHANCE || pairChance < SLICE_CHANCE / 2) return undefined;
    const usable = regions.filter((region) => !this.#hasManyValues(region)).slice(0, MAX_AXES);
    if (usable.length < 2 || usable[0] !== first) return undefined;
    usable.sort((a, b) => axisOf(a) - axisOf(b));
    const name = usable.reduce((hash, region) => mix(hash, axisOf(region)), 1);
    const saving = first.chance * scale.weight * scale.growth;
    return this.#savings.credit(name, saving, PRICE_OF_GROUP) ? usable : undefined;
  }

  /** Credits the pair of the first two regions, and returns it if it has paid. */
  choosePair(regions: readonly PredicateRegion[], scale = UNSCALED): Pair | undefined {
    if (regions.length < 2 || this.#strategy === "bloom") return undefined;
    const first = regions[0]!;
    const second = regions[1]!;
    if (this.#strategy === "hash") return this.#pairOf(first, second);
    const pair = 1 - second.chance < MIN_SHARE_SPARED ? undefined : this.#pairOf(first, second);
    if (!pair) return undefined;
    const postings = chanceOfCells(first, fineCells(first, false));
    const shareSpared = postings > 0 ? 1 - pair.chance / postings : 0;
    if (shareSpared < MIN_SHARE_SPARED) return undefined;
    // An event reaches about one list for each attribute, whose filters share the cost of that. Only a
    // forecast can spare a list: later, the list holds the filters that were filed before.
    const uses = this.#attributes.uses(first.attribute);
    const lists = scale === UNSCALED ? 0 : Math.min(postings * scale.growth, 1 / uses);
    const saving = shareSpared * scale.weight * (postings * scale.growth + lists * COST_OF_LIST);
    const price = first.spans || second.spans ? PRICE_OF_RANGE_PAIR : PRICE_OF_PAIR;
    return this.#savings.credit(pair.hash, saving, price) ? pair : undefined;
  }

  #pairOf(first: PredicateRegion, second: PredicateRegion): Pair | undefined {
    const swaps =
      this.#hasManyValues(second) ||
      (!this.#hasManyValues(first) && second.attribute < first.attribute);
    const [lead, partner] = swaps ? [second, first] : [first, second];
    return this.#hasManyValues(partner) ? undefined : pairOf(lead, partner);
  }

  #hasManyValues({ attribute }: PredicateRegion): boolean {
    return this.#attributes.hasManyValues(attribute);
  }
}
