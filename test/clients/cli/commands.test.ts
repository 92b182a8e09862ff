import { spawnSync } from "node:child_process";
import { once } from "node:events";
import { createServer } from "node:http";
import { gzipSync } from "node:zlib";
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from "vitest";
import { Service } from "../../../harness/service.ts";
import { waitFor } from "../../../harness/wait.ts";
import { COMMAND, workplace } from "./support.ts";

let service: Service;
const { sluice, start, launch, file } = workplace(() => ({
  SLUICE_URL: service.origin,
  SLUICE_TOKEN: service.secret,
  SLUICE_SECRET: service.secret,
}));

const EXACT = '{"id":9007199254740993,"price":1.10}';
const numbered = (count) => Array.from({ length: count }, (_, n) => `{"n":${n}}\n`).join("");
const lines = (text) => text.split("\n").slice(0, -1);
const call = (path, method = "GET", body = undefined) =>
  fetch(`${service.origin}/v1/streams/${path}`, {
    method,
    body,
    headers: { Authorization: `Bearer ${service.secret}` },
  }).then((response) => response.json());
const stored = async (stream) => (await call(`${stream}/events`)).events.map(({ event }) => event);

beforeAll(async () => {
  service = await Service.start();
  await call("quotes/events", "POST", `${EXACT}{"price":25}{"price":7}{"price":30}`);
  await call("many/events", "POST", numbered(10_000));
});
afterAll(() => service?.stop());

/** Stands in for a server that misbehaves. */
async function mock(handle) {
  const server = createServer(handle).listen(0, "127.0.0.1");
  await once(server, "listening");
  onTestFinished(() => void server.close().closeAllConnections());
  return { server, url: `http://127.0.0.1:${server.address().port}` };
}

describe("publish", () => {
  it("takes arguments, files and standard input in order, and history gives them back exactly", async () => {
    const array = `[${lines(numbered(25_000))}]`;
    const run = start(["publish", "mixed", EXACT, file("many.json.gz", gzipSync(array)), "-"]);
    run.child.stdin.end('{"last": true}');
    const receipt = '{"count":25002,"first":1,"last":25002}\n';
    expect(await run.ended).toEqual({ status: 0, stdout: receipt, stderr: "" });
    const { stdout } = await sluice("history", "mixed", "--bare");
    expect(stdout).toBe(`${EXACT}\n${numbered(25_000)}{"last":true}\n`);
  });

  it("stores all before a bad line, and goes on from there with --skip", async () => {
    const broken = file("broken.ndjson", `${numbered(3)}{"n":}\n{"n":4}\n`);
    const { status, stderr } = await sluice("publish", "broken", broken, "--batch=2");
    expect([status, ...lines(stderr)]).toEqual([
      1,
      expect.stringMatching(/^sluice: broken.ndjson:4: Not valid JSON/),
      "Stored 3 events (seq 1 to 3), and nothing after.",
      "To go on from there, run it again with --skip 3",
    ]);
    await sluice("publish", "broken", file("mended.ndjson", numbered(5)), "--skip=3");
    expect(await stored("broken")).toEqual([0, 1, 2, 3, 4].map((n) => ({ n })));
  });

  it("names the line of an event that the server refuses, and ends though its input is open", async () => {
    await call("strict", "PUT", '{"advertisements": ["n < 3"]}');
    const run = start(["publish", "strict", "--batch=2"]);
    run.child.stdin.write(numbered(6));
    const { stderr } = await run.ended;
    expect(stderr).toMatch(/^sluice: stdin:4: The event fits no advertisement.*\nStored 2 events/);
    expect(await stored("strict")).toHaveLength(2);
  });

  it("stores nothing if a file is missing or empty, or on a dry run", async () => {
    expect(await sluice("publish", "none", "{}", "typo.json")).toMatchObject({
      status: 1,
      stderr: "sluice: Cannot read typo.json: no such file or directory\n",
    });
    expect(await sluice("publish", "none", file("empty.json", ""))).toMatchObject({
      status: 1,
      stderr: "sluice: empty.json has no events\n",
    });
    expect((await sluice("publish", "none", "{}{}", "--dry-run")).stdout).toBe('{"count":2}\n');
    expect(await stored("none")).toEqual([]);
  });

  it("points to --each when a file is one long list, and then publishes its objects", async () => {
    const features = lines(numbered(30_000));
    const map = file("map.geojson", `{"type":"FeatureCollection","features":[${features}]}`);
    expect(await sluice("publish", "map", map)).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/at most 262144 bytes\n.* add --each features\nNothing was/),
    });
    expect(await sluice("publish", "map", map, "--each", "features", "--skip=29998")).toEqual({
      status: 0,
      stdout: '{"count":2,"first":1,"last":2}\n',
      stderr: "",
    });
    expect(await stored("map")).toEqual([{ n: 29_998 }, { n: 29_999 }]);
  });

  it.each([
    ['{"data": [{"a": 1}], "next": null}', / add --each data\n$/],
    ['{"took": 1, "hits": {"hits": [{"a": 1}]}}', / add --each hits.hits\n$/],
    ['{"my rows": [{"a": 1}]}', / add --each '`my rows`'\n$/],
    ['{"order": 7, "items": [{"sku": 1}, {"sku": 2}]}', /^$/],
  ])("publishes %s as one event, with the hint %s", async (input, hint) => {
    expect(await sluice("publish", "wrapped", input)).toEqual({
      status: 0,
      stdout: expect.stringContaining('"count":1,'),
      stderr: expect.stringMatching(hint),
    });
  });

  it("lets events expire with --ttl", async () => {
    await sluice("publish", "brief", "{}", "--ttl=1ms");
    expect((await call("brief")).head).toBe(1);
    expect(await stored("brief")).toEqual([]);
  });

  it("sends a line from a pipe at once, and on Ctrl-C says what is sure and what is not", async () => {
    let requests = 0;
    const { url } = await mock((_, response) => {
      if (++requests > 1) return;
      response.setHeader("Content-Type", "application/json").end('{"count":1,"first":8,"last":8}');
    });
    const run = start(["publish", "slow", "--url", url]);
    for (const sent of [1, 2]) {
      run.child.stdin.write("{}\n");
      await waitFor("a request", () => requests === sent);
    }
    run.child.kill("SIGINT");
    expect(await run.ended).toMatchObject({
      status: "SIGINT",
      stderr: expect.stringContaining(
        "Stored 1 event (seq 8). The next 1 event, from stdin:2, may",
      ),
    });
  });
});

describe("history that finds nothing", () => {
  it.each([
    [["quotes", "symbol = ACME"], /Warning: ACME is read as a field. For the text, write 'ACME'/],
    [["quotes", "prise < 20"], /The latest, seq 4, fails because:\n.*prise is missing/],
    [["quotes", "price < '20'"], /price is a number \(30\), not a string/],
    [["quotes", "price > $p OR NOT price > 0", "-p", "p=99"], /price > 99 .*\n.*price is 30/],
    [["quotes", '{"Price": [7]}'], /the event has price/],
    [["quotes", "price > 0", "--after=4"], /quotes has no events to read in that span/],
    [["quotes", "price > 0", "--until=2020-01-01"], /no events to read in that span/],
    [["qoutes"], /There is no stream named qoutes/],
    [["quotes", "--after=4"], /^$/],
  ])("says why for %j", async (args, why) => {
    expect(await sluice("history", ...args)).toEqual({
      status: 0,
      stdout: "",
      stderr: expect.stringMatching(why),
    });
  });

  it("explains by an event that the token may read", async () => {
    const token = (await sluice("token", "--subscribe", "quotes:price < 10")).stdout;
    const { stderr } = await start(["history", "quotes", "price = 8"], { SLUICE_TOKEN: token })
      .ended;
    expect(stderr).toMatch(/The latest, seq 3, .*\n.*price is 7/);
  });

  it("is explained by tail too, once its span has ended", async () => {
    const { stderr } = await sluice("tail", "quotes", "prise < 20", "--after=0", "--until=+1ms");
    expect(stderr).toMatch(/prise is missing/);
  });
});

describe("tail", () => {
  it("follows what matches, with params and every digit, until Ctrl-C", async () => {
    await call("live/events", "POST", '{"price":25}{"price":7}');
    const run = start(["tail", "live", "price < $most", "--param", "most=20", "--after=0"]);
    await waitFor("the past", () => lines(run.stdout).length === 1);
    await call("live/events", "POST", EXACT);
    await waitFor("the present", () => lines(run.stdout).length === 2);
    run.child.kill("SIGINT");
    const { status, stdout, stderr } = await run.ended;
    expect([status, stdout.replace(/"time":\d+,/g, ""), stderr]).toEqual([
      "SIGINT",
      `{"seq":2,"event":{"price":7}}\n{"seq":3,"event":${EXACT}}\n`,
      "",
    ]);
  });

  it("goes to the broker of its --affinity, and refuses an empty one", async () => {
    await call("placed", "PUT", '{"brokers": {"min": 4}}');
    const runs = [1, 2, 3].map(() =>
      start(["tail", "placed", "--affinity", "ACME", "--bare", "-n1"]),
    );
    const counts = async () =>
      (await call("placed")).overlay.brokers.map(({ subscriptions }) => subscriptions).sort();
    await waitFor(
      "three subscriptions",
      async () => (await counts()).reduce((a, b) => a + b) === 3,
    );
    expect(await counts()).toEqual([0, 0, 0, 3]);
    await call("placed/events", "POST", '{"n":1}');
    for (const run of runs)
      expect(await run.ended).toMatchObject({ status: 0, stdout: '{"n":1}\n' });
    expect(await sluice("tail", "placed", "--affinity", "")).toMatchObject({
      status: 2,
      stderr: expect.stringContaining("1 to 256 characters"),
    });
  });

  it("takes updates from standard input, and passes over a bad one", async () => {
    const args = ["tail", "quotes", "price = $p", "-p", "p=0", "--updates", "--bare", "--limit=2"];
    const run = start(args);
    const move = (p) => JSON.stringify({ params: { p }, replay: true });
    run.child.stdin.write(`${move(25)}\n{"filter": "price >"}\n\n${move(7)}\n`);
    expect(await run.ended).toMatchObject({
      status: 0,
      stdout: '{"price":25}\n{"price":7}\n',
      stderr: expect.stringContaining("The update on line 2 was refused"),
    });
  });

  it("runs an aggregate, and resumes it", async () => {
    const aggregate = file("max.json", '{"window":{"count":2},"values":{"top":"MAX(price)"}}');
    const next = async (...from) =>
      JSON.parse(
        (await sluice("tail", "quotes", "--aggregate", `@${aggregate}`, "-n1", ...from)).stdout,
      );
    const first = await next("--after=0");
    expect(first).toMatchObject({ seq: 2, values: { top: 25 } });
    expect(await next("--resume", first.resume)).toMatchObject({ seq: 4, values: { top: 30 } });
  });

  const pattern = (filter) =>
    JSON.stringify({ within: "1m", sequence: [{ as: "low" }, { as: "high", filter }] });

  it("runs a pattern", async () => {
    const rise = pattern("price > $low.price * 25");
    const { stdout } = await sluice("tail", "quotes", "--pattern", rise, "--after=0", "-n1");
    expect(JSON.parse(stdout).events).toMatchObject({ low: { seq: 1 }, high: { seq: 4 } });
    expect(stdout).toContain(EXACT);
  });

  it("points into the step of a pattern that is at fault", async () => {
    expect(await sluice("tail", "quotes", "--pattern", pattern("price > > 1"))).toMatchObject({
      status: 2,
      stderr: expect.stringMatching(/\n {2}price > > 1\n {10}\^\n$/),
    });
  });

  it("ends quietly when its reader does", async () => {
    const line = `set -o pipefail; ${COMMAND} tail many --after 0 --bare | head -1`;
    const outcome = await launch("bash", ["--norc", "-c", line]).ended;
    expect(outcome).toEqual({ status: 0, stdout: '{"n":0}\n', stderr: "" });
  });
});

describe("access", () => {
  it("a token reads only what its grant allows", async () => {
    const token = (await sluice("token", "--sub=u42", "--subscribe", "quo*:price > 20")).stdout;
    const as = (...args) => start(args, { SLUICE_TOKEN: token }).ended;
    const { stdout } = await as("history", "quotes", "price < $most", "-p", "most=28", "--bare");
    expect(stdout).toBe('{"price":25}\n');
    expect(await as("publish", "quotes", "{}")).toMatchObject({
      status: 1,
      stderr: "sluice: The token does not grant publish on quotes\nNothing was stored.\n",
    });
  });

  it.each([
    ["an empty filter", "orders:", /Expected a filter after the colon/],
    ["a filter that the server would refuse", 'orders:{"id":[9007199254740993]}', /2\^53/],
  ])("no token is made with %s", async (_, grant, cause) => {
    expect(await sluice("token", "--subscribe", grant)).toEqual({
      status: 2,
      stdout: "",
      stderr: expect.stringMatching(cause),
    });
  });

  const SECRET = "a-secret-that-must-not-be-shown";
  it.each([
    ["a misspelt option", [`--tokn=${SECRET}`]],
    ["a URL", ["--url", `http://me:${SECRET}@127.0.0.1`]],
    ["a token with a line break", ["--token", `${SECRET}\nx`]],
    ["the wrong place", ["--after", SECRET, "--token", SECRET]],
  ])("a secret in %s is not repeated", async (_, args) => {
    const { status, stderr } = await sluice("history", "quotes", ...args);
    expect([status, stderr]).toEqual([2, expect.stringMatching(/^sluice: /)]);
    expect(stderr).not.toContain(SECRET);
  });

  it("what a server says is shown without secrets or control characters", async () => {
    const { url } = await mock(({ headers }, response) => {
      const problem = { code: "forbidden", detail: `\x1b[2J${headers.authorization}` };
      response.writeHead(403).end(JSON.stringify(problem));
    });
    expect((await sluice("streams", "--url", url)).stderr).toBe(
      "sluice: \\u001b[2JBearer [hidden]\n",
    );
  });

  it.each(["publish", "tail"])("%s gives up on a server that was never there", async (command) => {
    const { server, url } = await mock();
    await once(server.close(), "close");
    expect(await sluice(command, "quotes", "{}", "--url", url)).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/^sluice: Cannot reach .*ECONNREFUSED/),
    });
  });
});

it("streams lists the streams, and describes one", async () => {
  expect(lines((await sluice("streams")).stdout)).toContain('{"name":"quotes"}');
  expect(JSON.parse((await sluice("streams", "quotes")).stdout)).toMatchObject({ head: 4 });
});

const hasScript = spawnSync("script", ["--version"]).stdout?.includes("util-linux");

describe.skipIf(!hasScript)("on a terminal (needs util-linux's script)", () => {
  const onTerminal = (args, env) =>
    launch("script", ["-qefc", `exec ${COMMAND} ${args}`, "/dev/null"], env);
  const screen = async (args, env) => (await onTerminal(args, env).ended).stdout;

  it("publish draws a bar, and erases it", async () => {
    const [, bar, ...later] = (await screen(`publish bar ${file("bar.json", numbered(3))}`)).split(
      "\r\x1b[K",
    );
    expect(bar).toBe(`${"█".repeat(24)} 100%  0.0 MB, 3 events`);
    expect(later.at(-1)).toBe("Published 3 events (seq 1 to 3)\r\n");
  });

  it("events are readable, and cannot steer it", async () => {
    await call("hostile/events", "POST", '{"\x9b2J":"\\u001b]0;x\x7f\u202e é"}');
    const shown = await screen("history hostile", { NO_COLOR: "1" });
    expect(shown.replace(/^[\d-]{10} [\d:.]{12}/, "TIME")).toBe(
      'TIME  #1  {"\\u009b2J":"\\u001b]0;x\\u007f\\u202e é"}\r\n',
    );
    expect(await screen("history hostile --json")).toMatch(/^\{"seq":1,[ -~é]+\r\n$/);
  });

  it("tail has colour, and Ctrl-C ends it with 130", async () => {
    const run = onTerminal("tail quotes --after 3");
    await waitFor("the event", () => run.stdout.includes('\x1b[36m"price"\x1b[39m:30'));
    run.child.stdin.write("\x03");
    expect((await run.ended).status).toBe(130);
  });

  it("explain gives each clause's result, or a caret", async () => {
    const shown = await screen(`explain 'a < 2 AND b' '{"a":"1","b":true}'`, { NO_COLOR: "1" });
    expect(shown).toMatch(/does not match\r\n {2}unknown a < 2 .*is a string.*\r\n {2}true +b/);
    expect(await screen("explain 'a = NULL'")).toMatch(/\r\n {2}a = NULL\r\n {6}\^\r\n$/);
  });
});

// Last, since the connections that this process keeps open do not survive it.
it("tail outlasts a restart of the server", async () => {
  await sluice("publish", "lasting", '{"n":0}');
  const run = start(["tail", "lasting", "--after=0", "--limit=2", "--bare"]);
  await waitFor("the first event", () => run.stdout !== "");
  await service.killAndRestart();
  await sluice("publish", "lasting", '{"n":1}');
  expect(await run.ended).toEqual({
    status: 0,
    stdout: numbered(2),
    stderr: expect.stringMatching(/^sluice: .*Trying again\nsluice: Following lasting\n/),
  });
});

it("history prints the newest first", async () => {
  const { stdout } = await sluice(
    "history",
    "quotes",
    "--order",
    "desc",
    "--before",
    "4",
    "-n",
    "2",
    "--bare",
  );
  expect(lines(stdout)).toEqual(['{"price":7}', '{"price":25}']);
});

it("configure, drain, revoke and delete run a stream", async () => {
  const run = async (...args) => JSON.parse((await sluice(...args)).stdout);
  expect(await run("configure", "run", '{"retention": {"age": "7d"}}')).toMatchObject({
    retention: { age: "7d" },
  });
  expect((await run("drain", "run", "b1")).brokers).toMatchObject([{ id: "b2" }]);
  const token = (await sluice("token", "--sub", "u1", "--subscribe", "run")).stdout.trim();
  const { sub, revokedAt, expiresAt } = await run("revoke", "run", "u1", "--ttl", "1h");
  expect([sub, expiresAt - revokedAt]).toEqual(["u1", 3_600_000]);
  expect(await sluice("history", "run", "--token", token)).toMatchObject({
    status: 1,
    stderr: expect.stringContaining("The token was revoked"),
  });
  expect(await run("delete", "run")).toEqual({ name: "run", deleted: true });
  expect(await sluice("delete", "run")).toMatchObject({
    status: 1,
    stderr: expect.stringContaining("was deleted"),
  });
});
