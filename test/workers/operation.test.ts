import { env } from "cloudflare:workers";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { Stream } from "../../durable-objects/stream/stream.ts";
import { problemSchema } from "../../workers/routes/answers.ts";
import { ROUTES } from "../../workers/routes/index.ts";
import { intercept } from "../support/objects.ts";
import { ADMIN, problem, request, TestStream } from "../support/service.ts";
import { ALL, bearer, requestWith, token } from "../support/tokens.ts";

describe("/openapi.json", () => {
  it("has every route, with the bounds that requests are checked by", async () => {
    const { paths } = await (await request("/openapi.json", { headers: {} })).json();
    const ids = Object.values(paths).flatMap((path) =>
      Object.values(path).map((one) => one.operationId),
    );
    expect(ids.sort()).toEqual(ROUTES.map(({ id }) => id).sort());
    expect(paths["/v1/streams/{stream}/events"].get.parameters).toContainEqual(
      expect.objectContaining({
        name: "limit",
        schema: { type: "integer", minimum: 1, maximum: 10_000 },
      }),
    );
    const { properties } =
      paths["/v1/streams/{stream}"].put.requestBody.content["application/json"].schema;
    expect(properties.brokers.properties.max.maximum).toBe(256);
    expect(properties.advertisements.items.type).toEqual(["string", "object"]);
  });

  it("describes the answers as they are, with no field left out", async () => {
    const stream = await TestStream.create({ advertisements: ["EXISTS a"] });
    const bodies = {
      publish: { a: 1 },
      explain: { filter: "a = b", event: {} },
      queryHistory: {},
      configureStream: {},
      revokeTokens: { sub: "u1" },
    };
    const described = ROUTES.filter(({ answer }) => typeof answer !== "string");
    for (const { id, method, path, answer } of described.toSorted(
      (a, b) => (a.id === "deleteStream") - (b.id === "deleteStream"),
    )) {
      const url = path.replace(":stream", stream.name).replace(":broker", "b1");
      const given = await (await request(url, { method, body: JSON.stringify(bodies[id]) })).json();
      expect(answer.parse(given), id).toEqual(given);
    }
    const refusal = await problem(stream.post("{"));
    expect(problemSchema.parse(refusal)).toEqual(refusal);
  });
});

it.each([
  ["fliter=a", /"fliter" is no parameter here. This route takes filter, params, after/],
  ["__proto__=a", /"__proto__" is no parameter/],
  ["after=1&after=2", /after= is given twice/],
])("the query %s is refused", async (query, detail) => {
  expect((await problem(request(`/v1/streams/a/events?${query}`))).detail).toMatch(detail);
});

describe("/metrics", () => {
  const scrape = async (stream) =>
    (await (await request(`/metrics?prefix=${stream.name}`)).text()).split("\n");

  it("has each stream's and broker's figures, as Prometheus text", async () => {
    const stream = new TestStream();
    const client = await stream.connect();
    await client.subscribe('"}\n', "a = 1");
    await stream.publish([{ a: 1 }, { a: 2 }]);
    await client.sync();
    const lines = await scrape(stream);
    expect(lines).toEqual(
      expect.arrayContaining([
        "# TYPE sluice_published_total counter",
        `sluice_published_total{stream="${stream.name}"} 2`,
        `sluice_delivered_total{stream="${stream.name}",broker="b1"} 1`,
        "sluice_scrape_complete 1",
      ]),
    );
    expect(lines.filter((line) => !/^(# (HELP|TYPE) \w+ .+|\w+(\{.+\})? \d+)$/.test(line))).toEqual(
      [""],
    );
  });

  it("says when a stream is missing", async () => {
    const stream = await TestStream.create();
    intercept(Stream, stream.name, "report", () => Promise.reject(new Error("down")));
    expect(await scrape(stream)).toContain("sluice_scrape_complete 0");
  });
});

describe("the log", () => {
  function capture() {
    const lines = [];
    for (const level of ["info", "warn", "error"]) {
      const spy = vi.spyOn(console, level).mockImplementation((line) => lines.push(line));
      onTestFinished(() => spy.mockRestore());
    }
    return lines;
  }

  it("has a line of JSON for a request, with its id and no credential or control character", async () => {
    const lines = capture();
    const sub = 'a"\n\u001b[2J\u009b\u202e';
    const credential = await token(ALL, { sub });
    const level = { SLUICE_LOG_LEVEL: "info" };
    const response = await requestWith(level, `/v1/streams/a/events?token=${credential}`);
    await requestWith(level, `/v1/${credential}?token=${env.SLUICE_SECRET}`);
    await requestWith(level, "/v1/streams", { headers: bearer(`${env.SLUICE_SECRET}x`) });
    expect(lines.map((line) => JSON.parse(line))).toMatchObject([
      {
        level: "info",
        requestId: response.headers.get("X-Request-Id"),
        route: "readHistory",
        stream: "a",
        subject: sub,
        status: 200,
      },
      { level: "warn", status: 401, code: "unauthorized" },
      { level: "warn", status: 401, code: "unauthorized" },
    ]);
    expect(lines.join()).toMatch(/^[ -~]+$/);
    for (const secret of [credential.split(".")[2], env.SLUICE_SECRET])
      expect(lines.join()).not.toContain(secret);
  });

  it("by default has only refusals and failures, whose cause is found by the id in the answer", async () => {
    const stream = await TestStream.create();
    const lines = capture();
    const post = (id) =>
      requestWith({ SLUICE_LOG_LEVEL: undefined }, `${stream.path}/events`, {
        method: "POST",
        body: "{}",
        headers: { ...ADMIN, "X-Request-Id": id },
      });
    expect((await post('not "plain"')).headers.get("X-Request-Id")).toMatch(/^[\da-f-]{36}$/);
    expect(lines).toEqual([]);
    intercept(Stream, stream.name, "append", () => Promise.reject(new Error("The disk is full")));
    expect(await problem(post("mine-1"))).toMatchObject({ status: 500, requestId: "mine-1" });
    expect(lines.map((line) => JSON.parse(line))).toMatchObject([
      { requestId: "mine-1", cause: expect.stringContaining("The disk is full") },
      { requestId: "mine-1", level: "error", code: "internal" },
    ]);
  });
});
