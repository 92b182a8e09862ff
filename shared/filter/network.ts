import type { Network } from "./tree.ts";

const LONGEST_ADDRESS = 45;
const OCTET = /^(0|[1-9]\d{0,2})$/;
const GROUP = /^[0-9a-f]{1,4}$/i;

/** An IP address as its version and hex digits (`4:0a000001`), so that a network is a range. */
export function parseAddress(text: string): string | undefined {
  if (text.length > LONGEST_ADDRESS) return undefined;
  const isV6 = text.includes(":");
  const digits = isV6 ? v6Digits(text) : v4Digits(text);
  return digits && `${isV6 ? 6 : 4}:${digits}`;
}

/** Reads `address/bits`. Host bits that are set are ignored. */
export function parseNetwork(text: string): Network | undefined {
  const [, host = "", size = ""] = /^([^/]+)\/(\d{1,3})$/.exec(text) ?? [];
  const address = parseAddress(host);
  if (!address) return undefined;
  const digits = address.slice(2);
  const bits = Number(size);
  if (bits > digits.length * 4) return undefined;
  const hostMask = (1n << BigInt(digits.length * 4 - bits)) - 1n;
  const value = BigInt(`0x${digits}`);
  const print = (n: bigint): string =>
    address.slice(0, 2) + n.toString(16).padStart(digits.length, "0");
  return { first: print(value & ~hostMask), last: print(value | hostMask), bits };
}

/** What all addresses of one network of this size have in common. */
export function leadingBits(address: string, bits: number): string {
  const whole = 2 + (bits >> 2);
  const partial = Number.parseInt(address[whole] ?? "0", 16) >> (4 - (bits & 3));
  return address.slice(0, whole) + partial;
}

export function printNetwork({ first, bits }: Network): string {
  const numbers = (groups: RegExp): number[] =>
    (first.slice(2).match(groups) ?? []).map((group) => Number.parseInt(group, 16));
  if (first.startsWith("4")) return `${numbers(/../g).join(".")}/${bits}`;
  const groups = numbers(/..../g).map((group) => group.toString(16));
  return `${groups.join(":").replace(/(^0)?(:0){2,}$/, "::")}/${bits}`;
}

function v4Digits(text: string): string | undefined {
  const octets = text.split(".");
  if (octets.length !== 4 || !octets.every((n) => OCTET.test(n) && Number(n) < 256)) {
    return undefined;
  }
  return octets.map((n) => Number(n).toString(16).padStart(2, "0")).join("");
}

function v6Digits(text: string): string | undefined {
  const tailStart = text.lastIndexOf(":") + 1;
  const v4 = v4Digits(text.slice(tailStart));
  const plain = v4 ? `${text.slice(0, tailStart)}${v4.slice(0, 4)}:${v4.slice(4)}` : text;
  const [head = [], tail, extra] = plain.split("::").map((half) => (half ? half.split(":") : []));
  const omitted = 8 - head.length - (tail?.length ?? 0);
  if (extra || (tail ? omitted < 1 : omitted !== 0)) return undefined;
  const groups = [...head, ...Array<string>(omitted).fill("0"), ...(tail ?? [])];
  if (!groups.every((group) => GROUP.test(group))) return undefined;
  return groups.map((group) => group.toLowerCase().padStart(4, "0")).join("");
}
