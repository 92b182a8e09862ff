/** Decodes bytes to text, whole or in pieces. */
import { quote } from "../json.ts";
import { InputError } from "./error.ts";

/** How much of the input's start tells its compression and its charset. */
export const MARK_BYTES = 4;

export interface Decoded {
  /** The text stops before the first byte that the charset does not allow. */
  readonly text: string;
  readonly isValid: boolean;
}

export function isGzip(bytes: Uint8Array): boolean {
  return bytes[0] === 0x1f && bytes[1] === 0x8b;
}

export class Decoder {
  readonly charset: string;
  readonly #strict: InstanceType<typeof TextDecoder>;
  /** The strict one does not say where it fails, so this one is kept in step to find that out. */
  readonly #lenient: InstanceType<typeof TextDecoder>;

  /** A byte-order mark overrules the declared charset. */
  constructor(start: Uint8Array, declared = "utf-8") {
    this.charset = markedCharset(start) ?? declared;
    try {
      this.#strict = new TextDecoder(this.charset, { fatal: true, ignoreBOM: false });
      this.#lenient = new TextDecoder(this.charset);
    } catch {
      const cause = `The charset ${quote(this.charset)} cannot be read. Use UTF-8`;
      throw new InputError("unsupported", cause);
    }
  }

  decode(bytes: Uint8Array, isLast: boolean): Decoded {
    const options = { stream: !isLast };
    try {
      const text = this.#strict.decode(bytes, options);
      if (!isLast) this.#lenient.decode(bytes, options);
      return { text, isValid: true };
    } catch {
      const [text = ""] = this.#lenient.decode(bytes, options).split("\uFFFD", 1);
      return { text, isValid: false };
    }
  }
}

/** Finds the charset by a byte-order mark, or by the zero byte of JSON's first character, which is ASCII. */
function markedCharset([a, b, c, d]: Uint8Array): string | undefined {
  if ((a === 0 && b === 0) || (c === 0 && d === 0)) return "utf-32";
  if (a === 0xef && b === 0xbb && c === 0xbf) return "utf-8";
  if ((a === 0xff && b === 0xfe) || b === 0) return "utf-16le";
  if ((a === 0xfe && b === 0xff) || a === 0) return "utf-16be";
  return undefined;
}
