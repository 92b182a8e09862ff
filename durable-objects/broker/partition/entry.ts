/** One distinct filter of a broker. Equal filters share it. */
export interface PartitionEntry<Holder> {
  readonly canonical: string;
  /** The users of the filter. The caller adds and removes them. */
  readonly holders: Set<Holder>;
  /** The caller may keep the only holder here too, where it is quicker to reach. */
  soleHolder?: Holder | undefined;
  /** The keys of the cells that hold the filter. It has none if a text entry covers it. */
  readonly cellKeys?: readonly number[];
  /**
   * The key of the first text entry that covered the filter, or 0 while there is none. The saved table
   * records where the filters of dropped keys went.
   */
  readonly originalKey: number;
}
