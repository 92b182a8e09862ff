/** The last frame that was made. In a broadcast, socket after socket gets the same one. */
let latest: { readonly messages: readonly string[]; readonly frame: string } = {
  messages: [],
  frame: "[]",
};

/** The messages as one JSON array. The caller must not change the list afterwards. */
export function frameOf(messages: readonly string[]): string {
  if (!isSameList(messages, latest.messages))
    latest = { messages, frame: `[${messages.join(",")}]` };
  return latest.frame;
}

function isSameList(a: readonly string[], b: readonly string[]): boolean {
  return a.length === b.length && a.every((message, i) => message === b[i]);
}
