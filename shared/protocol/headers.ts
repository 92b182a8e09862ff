/** This header names the incarnation of the stream that a history page's seqs and cursor belong to. */
export const INCARNATION_HEADER = "Sluice-Incarnation";
