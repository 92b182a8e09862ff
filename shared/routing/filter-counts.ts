/** How many distinct filters a broker has in memory, by what holds them. */
export const NO_FILTERS = {
  cells: 0,
  /** Those that text entries cover. The counts below are of these, once their index is built. */
  text: 0,
  pstHash: 0,
  pstBloom: 0,
  slices: 0,
  unindexed: 0,
};

export type FilterCounts = Readonly<typeof NO_FILTERS>;
