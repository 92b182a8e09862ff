/**
 * PSTHash files a conjunction under the pairs of cells of two predicates, so that both must hold
 * before it is looked at. For latitude and longitude those pairs are the cells of a map.
 *
 * The paper probes every pair of an event's attributes. This probes only the pairs of grids that
 * have postings, so an event's width alone costs nothing.
 */
import { ByAttribute } from "../flat/by-attribute.ts";
import { mix } from "../flat/hash.ts";
import type { EventValues } from "../store/event-values.ts";
import type { Postings } from "./postings.ts";
import { cellKey } from "./pst-bloom.ts";
import { chanceOfCells, coarseCells, type GridCells, type PredicateRegion } from "./region.ts";
import { NO_CELL, type Spaces } from "./spaces.ts";

const MAX_POSTINGS = 16;

export interface Pair {
  readonly lead: number;
  readonly leadCells: GridCells;
  /** The partner has at most one value in an event, since two arrays would multiply the probes. */
  readonly partner: number;
  readonly partnerCells: GridCells;
  /** The hash is the same for all pairs on the same two grids. */
  readonly hash: number;
  /** How likely an event is to fall in one of the pairs of cells. */
  readonly chance: number;
}

/** Returns undefined if the two regions have too many pairs of cells. */
export function pairOf(lead: PredicateRegion, partner: PredicateRegion): Pair | undefined {
  const leadCells = coarseCells(lead);
  const partnerCells = coarseCells(partner);
  if (leadCells.cells.length * partnerCells.cells.length > MAX_POSTINGS) return undefined;
  const hash = mix(cellKey(lead.attribute, leadCells.grid, partner.attribute), partnerCells.grid);
  const chance = chanceOfCells(lead, leadCells) * chanceOfCells(partner, partnerCells);
  return {
    lead: lead.attribute,
    leadCells,
    partner: partner.attribute,
    partnerCells,
    hash,
    chance,
  };
}

export class PstHash {
  readonly #names = new Set<string>();
  /**
   * Each lead attribute lists a triple for each pair in use: its grid, the partner, and the
   * partner's grid.
   */
  readonly #partners = new ByAttribute<number[]>();
  readonly #postings: Postings;

  constructor(postings: Postings) {
    this.#postings = postings;
  }

  /** `regions` are all of the conjunction's, and the first two are the pair. */
  add(entry: number, pair: Pair, regions: readonly PredicateRegion[]): void {
    const { lead, leadCells, partner, partnerCells } = pair;
    const name = `${lead} ${leadCells.grid} ${partner} ${partnerCells.grid}`;
    if (!this.#names.has(name)) {
      this.#names.add(name);
      const partners = this.#partners.get(lead) ?? this.#partners.add(lead, []);
      partners.push(leadCells.grid, partner, partnerCells.grid);
    }
    const keys: number[] = [];
    for (const leadCell of leadCells.cells) {
      const leadKey = cellKey(lead, leadCells.grid, leadCell);
      for (const cell of partnerCells.cells) {
        keys.push(mix(leadKey, cellKey(partner, partnerCells.grid, cell)));
      }
    }
    // Cells reach past the ends of a range, so a range in the pair takes any guard that is left.
    const guarded = [...regions.slice(2), ...regions.slice(0, 2).filter(({ spans }) => spans)];
    this.#postings.add(keys, entry, guarded.slice(0, 2));
  }

  probe({ attributes, attributeCount, first }: EventValues, spaces: Spaces): void {
    if (this.#names.size === 0) return;
    for (let i = 0; i < attributeCount; i++) {
      const lead = attributes[i]!;
      const partners = this.#partners.get(lead);
      for (let at = 0; partners && at < partners.length; at += 3) {
        const partner = partners[at + 1]!;
        if (first[partner] === 0) continue;
        const partnerCell = spaces.cellOf(first[partner]!, partners[at + 2]!);
        if (partnerCell === NO_CELL) continue;
        const partnerKey = cellKey(partner, partners[at + 2]!, partnerCell);
        const next = spaces.chainFor(partners[at]!);
        for (let v = first[lead]!; v !== 0; v = next[v]!) {
          const cell = spaces.cellOf(v, partners[at]!);
          if (cell === NO_CELL) continue;
          this.#postings.probe(mix(cellKey(lead, partners[at]!, cell), partnerKey));
        }
      }
    }
  }
}
