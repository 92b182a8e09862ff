import { evictDurableObject } from "cloudflare:test";
import { describe, expect, it } from "vitest";
import { inStorage } from "../support/objects.ts";
import { range, TestStream, until } from "../support/service.ts";

async function greeted(stream) {
  const client = await stream.connect({ notices: true });
  const [{ incarnation }] = await client.replies();
  return { client, incarnation };
}

describe.each(["awake", "hibernated"])(
  "a Stream that loses its storage, with a broker %s",
  (state) => {
    it("has that broker start again, so that no cursor of the old incarnation counts", async () => {
      const stream = new TestStream();
      const old = await greeted(stream);
      await old.client.subscribe("a", "n < 10");
      await stream.refreshTable();
      for (const n of range(1, 3)) await stream.publish({ n });
      await old.client.sync();
      await inStorage(stream.object, (storage) => storage.deleteAll());
      await evictDurableObject(stream.object);
      if (state === "hibernated") await evictDurableObject(stream.broker());
      await stream.object.open();

      old.client.socket.send('{"type":"sync"}');
      await until(() => expect(old.client.closed).toBe(4000));
      const fresh = await greeted(stream);
      expect(fresh.incarnation).not.toBe(old.incarnation);
      // This table has the version of the one that the Worker still holds.
      await fresh.client.subscribe("a", "n > 10");
      await stream.publish({ n: 11 });
      await fresh.client.sync();
      expect(fresh.client.seqs).toEqual([1]);
    });
  },
);
