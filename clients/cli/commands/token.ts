import { Command, InvalidArgumentError } from "commander";
import { SignJWT } from "jose/jwt/sign";
import { type Keys, readKeys } from "../../../shared/access/keys.ts";
import { verifyToken } from "../../../shared/access/tokens.ts";
import { parse } from "../../../shared/filter/compile.ts";
import { parseDuration } from "../../../shared/protocol/duration.ts";
import { Refusal } from "../../../shared/refusal.ts";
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
    const secret = process.env.SLUICE_SECRET;
    const keys = keysOf(secret);
    const signed = await new SignJWT({ sub, grants })
      .setProtectedHeader({ alg: "HS256" })
      .setExpirationTime(Math.ceil((Date.now() + parseDuration(ttl)) / 1000))
      .sign(new TextEncoder().encode(secret));
    // This is the server's own check, so no token is handed out that the server would refuse.
    await verifyToken(signed, keys).catch((error) => {
      throw error instanceof Refusal ? Failure.usage(error.message) : error;
    });
    await print(signed);
  });

function keysOf(secret: string | undefined): Keys {
  try {
    return readKeys({ SLUICE_SECRET: secret });
  } catch {
    throw Failure.usage("Set SLUICE_SECRET to the server's secret, of 32 or more characters");
  }
}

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
