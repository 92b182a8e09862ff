/**
 * CloudEvents over HTTP. Structured and batch mode are plain JSON already. Binary mode is turned into
 * the structured form here, so that one filter serves all three.
 */

import { LIMITS } from "../../shared/limits.ts";
import { Refusal } from "../../shared/refusal.ts";
import { decodeContent, parseJson, readContent } from "./body.ts";
import { requireIntact } from "./headers.ts";

const PREFIX = "ce-";
const REQUIRED = ["id", "source", "type"];
const RESERVED = ["data", "data_base64", "datacontenttype"];
/** What `curl -d` declares, whatever it sends. */
const FORM = "application/x-www-form-urlencoded";
const JSON_TYPE = /[/+]json$/;
const TEXT_TYPE = /^text\/|[/+]xml$/;
const ENCODE_IT =
  "Percent-encode the value, as encodeURIComponent does, or send the event in structured mode";

export function isBinaryCloudEvent(headers: Headers): boolean {
  return headers.has("ce-specversion") && !mediaType(headers).startsWith("application/cloudevents");
}

/** The event as JSON text, in which the data keeps its digits. */
export async function readBinaryCloudEvent(request: Request): Promise<string> {
  const { headers } = request;
  const missing = REQUIRED.find((name) => !headers.get(PREFIX + name));
  if (missing) {
    throw new Refusal(
      "invalid_request",
      `A CloudEvent in binary mode needs the header ce-${missing}`,
    );
  }
  const members: string[] = [];
  for (const [header, value] of headers) {
    if (!header.startsWith(PREFIX)) continue;
    const name = header.slice(PREFIX.length);
    if (RESERVED.includes(name)) {
      throw new Refusal(
        "invalid_request",
        `${header} is not allowed, since that attribute comes from the body and its Content-Type`,
      );
    }
    members.push(member(name, decodeHeader(requireIntact(header, value, ENCODE_IT))));
  }
  const type = mediaType(headers);
  if (type && type !== FORM) {
    const declared = headers.get("Content-Type") ?? "";
    members.push(member("datacontenttype", requireIntact("Content-Type", declared, "Use ASCII")));
  }
  const bytes = await readContent(request);
  if (bytes.length > 0) members.push(dataMember(bytes, headers));
  return `{${members.join()}}`;
}

function dataMember(bytes: Uint8Array, headers: Headers): string {
  const type = mediaType(headers);
  if (TEXT_TYPE.test(type)) return member("data", decodeContent(bytes, headers));
  if (type && type !== FORM && !JSON_TYPE.test(type)) {
    if (bytes.length <= LIMITS.eventBytes) return member("data_base64", base64(bytes));
    throw new Refusal("too_large", `An event may have at most ${LIMITS.eventBytes} bytes`);
  }
  const text = decodeContent(bytes, headers);
  try {
    // Only one whole value may go between the braces, or the body could overwrite an attribute.
    parseJson(text);
    return `"data":${text}`;
  } catch (error) {
    // The official SDK sends a string as it is, under a JSON type.
    if (/^\s*[{[]/.test(text)) throw error;
    return member("data", text);
  }
}

function member(name: string, value: string): string {
  return `${JSON.stringify(name)}:${JSON.stringify(value)}`;
}

function mediaType(headers: Headers): string {
  return (headers.get("Content-Type") ?? "").replace(/;.*/, "").trim().toLowerCase();
}

/** The binding has values percent-encoded. Some senders do not, so a stray `%` stands for itself. */
function decodeHeader(value: string): string {
  const unquoted = /^"(.*)"$/.exec(value)?.[1]?.replace(/\\(.)/g, "$1") ?? value;
  try {
    return decodeURIComponent(unquoted);
  } catch {
    return unquoted;
  }
}

function base64(bytes: Uint8Array): string {
  return btoa(Array.from(bytes, (byte) => String.fromCharCode(byte)).join(""));
}
