import { printable } from "../../../shared/printable.ts";
import { refusalIn } from "../../sdk/service.ts";
import { jsonOption, streamName } from "../arguments.ts";
import { type ConnectionOptions, checked, noServer, serverCommand } from "../connection.ts";
import { highlighted } from "../output/items.ts";
import { type FormatOptions, print, printJson, wantsJson } from "../output/streams.ts";

const PATIENCE_MS = 60_000;

type Options = ConnectionOptions & FormatOptions;

interface Listing {
  readonly streams: readonly { readonly name: string }[];
  readonly cursor?: string;
}

export const streams = serverCommand("streams")
  .description("list the streams, or show one's settings and statistics; needs the admin key")
  .argument("[stream]", "its name", streamName)
  .addOption(jsonOption())
  .action((stream: string | undefined, options: Options) =>
    stream === undefined ? list(options) : show(stream, options),
  );

async function list(options: Options): Promise<void> {
  for (let query: string | undefined = ""; query !== undefined; ) {
    const { streams, cursor }: Listing = await get(`/v1/streams${query}`, options);
    for (const stream of streams) {
      await (wantsJson(options)
        ? printJson(JSON.stringify(stream))
        : print(printable(stream.name)));
    }
    query = cursor ? `?after=${encodeURIComponent(cursor)}` : undefined;
  }
}

async function show(stream: string, options: Options): Promise<void> {
  const statistics = await get(`/v1/streams/${stream}`, options);
  if (wantsJson(options)) await printJson(JSON.stringify(statistics));
  else await print(...JSON.stringify(statistics, null, 2).split("\n").map(highlighted));
}

/** The client library has no calls for administration. */
async function get<Answer>(path: string, options: Options): Promise<Answer> {
  const { url, token } = checked(options);
  const response = await fetch(url + path, {
    headers: token ? { Authorization: `Bearer ${token}` } : {},
    signal: AbortSignal.timeout(PATIENCE_MS),
  }).catch((error) => Promise.reject(noServer(url, error)));
  const isJson = response.headers.get("Content-Type")?.startsWith("application/json");
  if (!response.ok || !isJson) throw await refusalIn(response);
  return (await response.json()) as Answer;
}
