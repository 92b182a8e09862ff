import { Command, Option } from "commander";
import { WebSocket } from "ws";
import { Sluice, SluiceError } from "../sdk/index.ts";
import { Failure } from "./failure.ts";
import { parseKeepingEvents } from "./output/exact.ts";

/** The request may have arrived. After any other failure of `fetch`, it never left. */
const BROKEN_OFF = /^(ECONNRESET|EPIPE|UND_ERR_(SOCKET|HEADERS_TIMEOUT))$/;

export interface ConnectionOptions {
  readonly url: string;
  readonly token?: string;
}

/** A command that talks to a server. */
export function serverCommand(name: string): Command {
  const url = new Option("--url <url>", "where Sluice is served").default("http://localhost:8787");
  const token = new Option("--token <token>", "a token or the admin key");
  return new Command(name)
    .addOption(url.env("SLUICE_URL").helpGroup("Server:"))
    .addOption(token.env("SLUICE_TOKEN").helpGroup("Server:"));
}

/** No error repeats the URL or the token, since the user may have swapped them. */
export function validateConnection({
  url,
  token = "",
}: ConnectionOptions): Required<ConnectionOptions> {
  if (!/^(http|ws)s?:\/\/[^?#@]+$/i.test(url) || !URL.canParse(url)) {
    const form = "https://example.com, with no query or password";
    throw Failure.usage(`--url or SLUICE_URL must be like ${form}`);
  }
  if (!/^[ -~]*$/.test(token.trim())) {
    throw Failure.usage("--token or SLUICE_TOKEN has a character that no token has");
  }
  return { url: url.replace(/^ws/i, "http").replace(/\/+$/, ""), token: token.trim() };
}

/**
 * The client library waits out a server that is away, but one that has never answered is more likely
 * a wrong URL. `onUnknownOutcome` hears of each request whose outcome is not known.
 */
export function connect(options: ConnectionOptions, onUnknownOutcome?: () => void): Sluice {
  const { url, token } = validateConnection(options);
  let hasAnswered = false;
  // Node 20 has no WebSocket, and that of later versions keeps the process alive until a silent peer answers.
  globalThis.WebSocket = WebSocket as never;
  return new Sluice({
    url,
    token,
    parse(text) {
      hasAnswered = true;
      return parseKeepingEvents(text);
    },
    async fetch(target, init) {
      try {
        const response = await fetch(target, init);
        if (response.status >= 500) onUnknownOutcome?.();
        return response;
      } catch (error) {
        const mayHaveArrived = init.signal?.aborted || BROKEN_OFF.test(Object(error).cause?.code);
        if (!hasAnswered && !mayHaveArrived) throw noServer(url, error);
        onUnknownOutcome?.();
        throw error;
      }
    },
  });
}

export function noServer(url: string, error: unknown): SluiceError {
  const { message, code } = Object(Object(error).cause ?? error);
  const fix = "Start Sluice, or set --url or SLUICE_URL";
  return new SluiceError("no_server", `Cannot reach ${url} (${message || code}). ${fix}`);
}
