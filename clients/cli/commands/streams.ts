import { printable } from "../../../shared/printable.ts";
import { jsonOption, streamName } from "../arguments.ts";
import { type ConnectionOptions, serverCommand } from "../connection.ts";
import { get } from "../http.ts";
import { highlighted } from "../output/items.ts";
import { type FormatOptions, print, printJson, wantsJson } from "../output/streams.ts";

const TIMEOUT_MS = 60_000;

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
    const { streams, cursor }: Listing = await read(`/v1/streams${query}`, options);
    for (const stream of streams) {
      await (wantsJson(options)
        ? printJson(JSON.stringify(stream))
        : print(printable(stream.name)));
    }
    query = cursor ? `?after=${encodeURIComponent(cursor)}` : undefined;
  }
}

async function show(stream: string, options: Options): Promise<void> {
  const statistics = await read(`/v1/streams/${stream}`, options);
  if (wantsJson(options)) await printJson(JSON.stringify(statistics));
  else await print(...JSON.stringify(statistics, null, 2).split("\n").map(highlighted));
}

async function read<Answer>(path: string, options: Options): Promise<Answer> {
  return (await (await get(path, options, TIMEOUT_MS)).json()) as Answer;
}
