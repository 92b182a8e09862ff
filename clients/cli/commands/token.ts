import { Command, InvalidArgumentError } from "commander";
import { SHORTEST_SECRET } from "../../../shared/access/keys.ts";
import { parse } from "../../../shared/filter/compile.ts";
import { SluiceError } from "../../sdk/index.ts";
import { signToken } from "../../token/index.ts";
import { duration, type Filter, filter, streamName } from "../arguments.ts";
import { Failure } from "../failure.ts";
import { withCaret } from "../filter-fault.ts";
import { print } from "../output/streams.ts";

interface Grant {
  readonly stream: string;
  readonly allows: Filter | true;
}

interface Options {
  readonly sub?: string;
  readonly ttl: string;
  readonly subscribe?: readonly Grant[];
  readonly publish?: readonly Grant[];
}

export const token = new Command("token")
  .description("sign a token with SLUICE_SECRET; needs no server")
  .option("--sub <name>", "whom it is for")
  .option("--ttl <duration>", "how long it lasts", duration, "1h")
  .option("--subscribe <stream[:filter]>", "what it may read (repeatable)", addGrant)
  .option("--publish <stream[:filter]>", "what it may publish (repeatable)", addGrant)
  .action(async ({ sub, ttl, subscribe = [], publish = [] }: Options) => {
    const grants = [
      ...subscribe.map(({ stream, allows }) => ({ stream, subscribe: allows })),
      ...publish.map(({ stream, allows }) => ({ stream, publish: allows })),
    ];
    if (grants.length === 0) throw Failure.usage("Give --subscribe or --publish, or both");
    const secret = process.env.SLUICE_SECRET ?? "";
    if (secret.length < SHORTEST_SECRET) {
      throw Failure.usage(
        `Set SLUICE_SECRET to the server's secret, of ${SHORTEST_SECRET} or more characters`,
      );
    }
    const signed = await signToken(secret, { sub, ttl, grants }).catch((error) => {
      throw error instanceof SluiceError ? Failure.usage(error.message) : error;
    });
    await print(signed);
  });

function addGrant(text: string, grants: readonly Grant[] = []): Grant[] {
  const [, stream = "", source] = /^([^:]*)(?::(.*))?$/s.exec(text) ?? [];
  streamName(stream.replaceAll("*", "_"));
  return [...grants, { stream, allows: source === undefined || soundFilter(source) }];
}

function soundFilter(source: string): Filter {
  const given = filter(source);
  // An unset shell variable must not turn into a grant for everything.
  if (typeof given === "string" && given.trim() === "") {
    throw new InvalidArgumentError("Expected a filter after the colon.");
  }
  try {
    parse(given);
    return given;
  } catch (error) {
    throw withCaret(error, { filter: given });
  }
}
