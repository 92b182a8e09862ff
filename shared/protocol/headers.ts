/** On a page of history: the incarnation of the stream that its seqs and cursor belong to. */
export const INCARNATION_HEADER = "Sluice-Incarnation";
