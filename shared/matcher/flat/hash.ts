/** Folds one more 32-bit word into a hash. */
export function mix(hash: number, word: number): number {
  let mixed = Math.imul(hash, 0x2c1b3c6d) ^ Math.imul(word + 0x7f4a7c15, 0x9e3779b1);
  mixed = Math.imul(mixed ^ (mixed >>> 16), 0x85ebca6b);
  return mixed ^ (mixed >>> 13);
}

export function hashText(text: string): number {
  let hash = text.length;
  for (let i = 0; i < text.length; i++) hash = Math.imul(hash ^ text.charCodeAt(i), 0x01000193);
  return mix(hash, 0);
}
