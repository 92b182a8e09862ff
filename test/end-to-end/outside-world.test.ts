/** The service against real programs, over real connections on loopback. */
import { once } from "node:events";
import { createServer } from "node:http";
import { gzipSync } from "node:zlib";
import { Validator } from "@seriousme/openapi-schema-validator";
import { CloudEvent, emitterFor, HTTP, Mode } from "cloudevents";
import { exportJWK, generateKeyPair, SignJWT } from "jose";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { Service } from "../../harness/service.ts";

const { publicKey, privateKey } = await generateKeyPair("ES256");
const keys = [await exportJWK(publicKey)];
const provider = createServer((_, response) => response.end(JSON.stringify({ keys })));
let service: Service;

beforeAll(async () => {
  await once(provider.listen(0, "127.0.0.1"), "listening");
  const variables = {
    SLUICE_JWKS_URL: `http://127.0.0.1:${provider.address().port}/`,
    SLUICE_JWT_ISSUER: "issuer",
    SLUICE_JWT_AUDIENCE: "sluice",
  };
  service = await Service.start({ variables });
});

afterAll(async () => {
  await service?.stop();
  provider.close();
});

/** Publishes to a new stream. Gives the text of its events, or else the refusal. */
async function stored({ headers, body }) {
  const url = `${service.origin}/v1/streams/${crypto.randomUUID()}/events`;
  const admin = { Authorization: `Bearer ${service.secret}` };
  const answer = await fetch(url, { method: "POST", body, headers: { ...headers, ...admin } });
  const history = await (await fetch(url, { headers: admin })).text();
  const events = [...history.matchAll(/"event":(.*?)\}(?=,\{"seq"|\],"cursor")/g)].map(
    (found) => found[1],
  );
  if (answer.ok) return events;
  expect(events).toEqual([]);
  return (await answer.json()).detail;
}

describe("CloudEvents from the official SDK", () => {
  const parsed = async (message) => (await stored(message)).map((text) => JSON.parse(text));
  const send = (event, mode) => emitterFor(parsed, { binding: HTTP, mode })(event);
  const attributes = { type: "order.paid", source: "/shop", subject: "100% sure", tenant: "u1" };

  it.each([
    ["JSON", "application/json", { total: 5, city: "Zürich" }],
    ["a list", "application/vnd.shop+json", [1, { a: null }]],
    ["text", "text/plain", '{"not": JSON, é'],
    ["a string under a JSON type", "application/json", "hello"],
    ["bytes", "application/gzip", Uint8Array.of(0x1f, 0x8b, 0, 255)],
  ])("with %s arrive the same in all three modes", async (_, datacontenttype, data) => {
    const event = new CloudEvent({ ...attributes, datacontenttype, data });
    const expected = JSON.parse(JSON.stringify(event));
    expect(await send(event, Mode.STRUCTURED)).toEqual([expected]);
    expect(await send(event, Mode.BINARY)).toEqual([expected]);
    const headers = { "Content-Type": "application/cloudevents-batch+json" };
    expect(await parsed({ headers, body: JSON.stringify([event, event]) })).toEqual([
      expected,
      expected,
    ]);
  });

  it("in binary mode keep their digits, and cannot be given attributes by their body", async () => {
    const { headers } = HTTP.binary(new CloudEvent(attributes));
    const [event] = await stored({
      headers: { ...headers, "ce-city": "Z%C3%BCrich" },
      body: '{\n"id": 9007199254740993}',
    });
    expect(event).toContain('"data":{"id":9007199254740993}');
    expect(event).toContain('"city":"Zürich"');
    expect(await parsed({ headers, body: '1,"tenant":"u2"' })).toMatchObject([{ tenant: "u1" }]);
    expect(await parsed({ headers })).toEqual([
      expect.not.objectContaining({ data: expect.anything() }),
    ]);
    expect(await stored({ headers, body: '{},"tenant":"u2"' })).toMatch(/not JSON/);
    expect(await stored({ headers: { ...headers, "ce-id": "" } })).toMatch(
      /needs the header ce-id/,
    );
    expect(await stored({ headers: { ...headers, "ce-data": "1" } })).toMatch(
      /ce-data is not allowed/,
    );
  });
});

// Node sends each character of a header as one byte, which is Latin-1.
describe("a header that is not ASCII", () => {
  const { headers } = HTTP.binary(new CloudEvent({ type: "order.paid", source: "/shop" }));
  const asUtf8 = (text) => Buffer.from(text).toString("latin1");

  it.each([
    ["ce-subject", "café", /ce-subject is not valid UTF-8.*Percent-encode/],
    ["ce-source", "/münchen/süd", /ce-source is not valid UTF-8/],
    ["ce-price", '"£5"', /ce-price is not valid UTF-8/],
    ["content-type", "text/plain; name=ä", /Content-Type is not valid UTF-8/],
  ])("is never stored with bytes lost: %s", async (name, value, cause) => {
    expect(await stored({ headers: { ...headers, [name]: value } })).toMatch(cause);
    const [event] = await stored({ headers: { ...headers, [name]: asUtf8(value) } });
    expect(event).toContain(value);
  });

  it("is named as the cause when two keys collide, or the admin key is not known", async () => {
    const post = async (body, headers) => {
      const all = { Authorization: `Bearer ${service.secret}`, ...headers };
      const url = `${service.origin}/v1/streams/keys/events`;
      return (await fetch(url, { method: "POST", body, headers: all })).json();
    };
    expect(await post('{"n":1}', { "Idempotency-Key": "müller" })).toMatchObject({ first: 1 });
    expect((await post('{"n":2}', { "Idempotency-Key": "möller" })).detail).toMatch(/UTF-8/);
    const { detail } = await post("{}", { Authorization: `Bearer ${service.secret}é` });
    expect(detail).toMatch(/^The credential is not valid UTF-8/);
  });
});

describe.each([
  [
    "JSON",
    '[\n  {\n    "city": "Zürich",\n    "id": 9007199254740993\n  },\n\n  { "__proto__": 1.10 }\n]\n',
  ],
  ["NDJSON", '{"city": "Zürich", "id": 9007199254740993}\n\n{"__proto__": 1.10}\n'],
])("a %s file", (_, sample) => {
  const TYPES = [undefined, "application/x-www-form-urlencoded"];
  const utf16 = (text) => Buffer.from(text, "utf16le");
  const saved = ["\n", "\r\n", "\r"].map((end) => sample.replaceAll("\n", end));
  const plainAndZipped = (bytes) => [bytes, gzipSync(bytes)];

  it("reads the same with any line ends, encoding, compression and Content-Type", async () => {
    for (const text of saved) {
      const unicode = [text, `\uFEFF${text}`].flatMap((one) => [
        Buffer.from(one),
        utf16(one),
        utf16(one).swap16(),
      ]);
      const forms = [
        ...unicode.flatMap((bytes) => TYPES.map((type) => [bytes, type])),
        [Buffer.from(text, "latin1"), "application/json; charset=windows-1252"],
      ];
      for (const [bytes, type] of forms) {
        for (const body of plainAndZipped(bytes)) {
          expect(await stored({ body, headers: type && { "Content-Type": type } })).toEqual([
            '{"city":"Zürich","id":9007199254740993}',
            '{"__proto__":1.10}',
          ]);
        }
      }
    }
  });

  it("in a code page that is not declared names the line", async () => {
    const line = sample.slice(0, sample.indexOf("ü")).split("\n").length;
    for (const body of saved.flatMap((text) => plainAndZipped(Buffer.from(text, "latin1")))) {
      expect(await stored({ body })).toContain(`Line ${line} is not valid utf-8`);
    }
  });
});

it("a provider's token opens a socket, and its next one renews it", async () => {
  const sign = (exp) =>
    new SignJWT({ iss: "issuer", aud: "sluice", grants: [{ stream: "s", subscribe: "a = 1" }] })
      .setProtectedHeader({ alg: "ES256" })
      .setExpirationTime(exp)
      .sign(privateKey);
  const socket = new WebSocket(`${service.origin}/v1/streams/s/subscribe`, [
    "sluice.v1",
    `bearer.${await sign("1m")}`,
  ]);
  await once(socket, "open");
  socket.send(JSON.stringify({ type: "auth", token: await sign(4_000_000_000) }));
  const [{ data }] = await once(socket, "message");
  socket.close();
  expect(JSON.parse(data)).toEqual([{ type: "authenticated", expiresAt: 4e12 }]);
});

it("/openapi.json is a valid OpenAPI document", async () => {
  const document = await (await fetch(`${service.origin}/openapi.json`)).json();
  expect(await new Validator().validate(document)).toEqual({ valid: true });
});
