import { Shape } from "../../../shared/routing/cells/shape.ts";

/** Pairs of different values of `user` whose cells have the same key. */
export function collidingUsers(count: number): [string, string][] {
  const shape = new Shape([{ steps: ["user"], isLeaf: false, view: undefined }], undefined);
  const byKey = new Map<number, string>();
  const pairs: [string, string][] = [];
  for (let n = 0; pairs.length < count; n++) {
    const user = `u${(n * 2654435761).toString(36)}`;
    const key = shape.keyOf([user]);
    if (byKey.has(key)) pairs.push([byKey.get(key), user]);
    byKey.set(key, user);
  }
  return pairs;
}
