/** Copies all that a stream with one broker and one socket has stored, and puts such a copy back. */
import { evictDurableObject, runInDurableObject } from "cloudflare:test";
import { env } from "cloudflare:workers";
import { TestStream } from "../../support/service.ts";

const TABLES =
  "SELECT name, sql FROM sqlite_master WHERE type = 'table' AND substr(name, 1, 1) != '_'";

function dump({ sql }) {
  return sql
    .exec(TABLES)
    .toArray()
    .flatMap(({ name, sql: create }) => {
      const columns = sql.exec(`SELECT * FROM ${name}`).columnNames.map((one) => `quote(${one})`);
      const rows = [...sql.exec(`SELECT ${columns} FROM ${name}`).raw()];
      return [create, ...rows.map((row) => `INSERT INTO ${name} VALUES (${row.join(", ")})`)];
    });
}

async function load(storage, statements) {
  await storage.deleteAll();
  for (const statement of statements) storage.sql.exec(statement);
}

export async function takeSnapshot(stream) {
  await evictDurableObject(stream.broker());
  return {
    kv: await env.OVERLAYS.get(`overlay:${stream.name}`),
    stream: await runInDurableObject(stream.object, (_, { storage }) => dump(storage)),
    ...(await runInDurableObject(stream.broker(), (_, state) => ({
      broker: dump(state.storage),
      attachment: state.getWebSockets()[0].deserializeAttachment(),
    }))),
  };
}

/** As if the code had been replaced while the objects slept and the socket stayed open. */
export async function restoreSnapshot(snapshot) {
  const stream = new TestStream();
  const client = await stream.connect();
  await Promise.all([stream.broker(), stream.object].map((stub) => evictDurableObject(stub)));
  await runInDurableObject(stream.object, (_, { storage }) => load(storage, snapshot.stream));
  await runInDurableObject(stream.broker(), (_, state) => {
    state.getWebSockets()[0].serializeAttachment(snapshot.attachment);
    return load(state.storage, snapshot.broker);
  });
  await env.OVERLAYS.put(`overlay:${stream.name}`, snapshot.kv);
  await Promise.all([stream.broker(), stream.object].map((stub) => evictDurableObject(stub)));
  return { stream, client };
}
