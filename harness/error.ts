/** A failed run that its message explains in full, with no need for a stack trace. */
export class RunError extends Error {}
