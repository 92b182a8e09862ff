/** The commands that need the admin key. */
import type { Command } from "commander";
import type { JsonObject } from "../../../shared/json.ts";
import { printable } from "../../../shared/printable.ts";
import type { Stream } from "../../sdk/index.ts";
import { duration, jsonObject, jsonOption, streamName } from "../arguments.ts";
import { type ConnectionOptions, connect, serverCommand } from "../connection.ts";
import { highlighted } from "../output/items.ts";
import { type FormatOptions, print, printJson, wantsJson } from "../output/streams.ts";

type Options = ConnectionOptions & FormatOptions;

const streams = serverCommand("streams")
  .description("list the streams, or show one's settings and statistics")
  .argument("[stream]", "its name", streamName)
  .addOption(jsonOption())
  .action(async (name: string | undefined, options: Options) => {
    if (name !== undefined) return show(await streamOf(name, options).describe(), options);
    for await (const stream of connect(options).streams()) {
      await (wantsJson(options)
        ? printJson(JSON.stringify(stream))
        : print(printable(stream.name)));
    }
  });

const configure = streamCommand("configure")
  .description("change the settings that are given, and print them all")
  .argument("<settings>", "a JSON object, or @file", jsonObject)
  .action(async (name: string, change: JsonObject, options: Options) => {
    const { config } = await streamOf(name, options).configure(change);
    await show(config, options);
  });

const drain = streamCommand("drain")
  .description("have a broker hand its sockets over, and add another in its place")
  .argument("<broker>", "its id, such as b1")
  .action(async (name: string, broker: string, options: Options) => {
    const { overlay } = await streamOf(name, options).drain(broker);
    await show(overlay, options);
  });

const revoke = streamCommand("revoke")
  .description("close a subject's sockets, and refuse the tokens that it has been given so far")
  .argument("<sub>", "the tokens' subject")
  .option("--ttl <duration>", "how long to refuse them; 7d by default", duration)
  .action(async (name: string, sub: string, options: Options & { readonly ttl?: string }) =>
    show(await streamOf(name, options).revoke(sub, { ttl: options.ttl }), options),
  );

const remove = streamCommand("delete")
  .description("delete a stream's events and settings, and close its sockets")
  .action(async (name: string, options: Options) => {
    await streamOf(name, options).delete();
    await show({ name, deleted: true }, options);
  });

export const ADMIN_COMMANDS = [streams, configure, drain, revoke, remove].map((command) =>
  command.helpGroup("Commands that need the admin key:"),
);

function streamCommand(name: string): Command {
  return serverCommand(name).argument("<stream>", "its name", streamName).addOption(jsonOption());
}

function streamOf(name: string, options: Options): Stream {
  return connect(options).stream(name);
}

function show(value: object, options: Options): Promise<void> {
  if (wantsJson(options)) return printJson(JSON.stringify(value));
  return print(...JSON.stringify(value, null, 2).split("\n").map(highlighted));
}
