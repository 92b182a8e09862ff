/** How much one call may do. Work is counted in characters of filter text handled. */

/** Comes to some ten milliseconds. */
export const WORK_PER_CALL = 16_000;
/** How far an export may change the table for each new filter. As sent, that stays under 2 KiB. */
export const CHANGE_PER_NEW_FILTER = 1200;
/** How far an export that has no new filter may change the table. */
export const CHANGE_PER_FOLLOW_UP = 8 * 1024;
/** Entries of this length in all are few enough to merge within one call. */
export const NEIGHBOURHOOD_CHARS = 4 * 1024;
