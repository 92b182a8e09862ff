import { join } from "node:path";
import { expect, it } from "vitest";
import { buildWorker } from "../../harness/bundle.ts";
import { Service } from "../../harness/service.ts";

it("a Stream whose database is really full trims its log and goes on", async () => {
  const built = await buildWorker(
    undefined,
    join(import.meta.dirname, "support/small-database.ts"),
  );
  const compatibilityFlags = [...built.compatibilityFlags, "experimental"];
  const worker = { ...built, assets: undefined, compatibilityFlags };
  await Service.run(
    async ({ origin, secret, complaints }) => {
      const url = `${origin}/v1/streams/full`;
      const headers = { Authorization: `Bearer ${secret}` };
      for (let n = 1; n <= 100; n++) {
        const answer = await fetch(`${url}/events`, {
          method: "POST",
          headers: { ...headers, "Idempotency-Key": `key-${n}` },
          body: JSON.stringify({ n, text: "x".repeat(n % 2 ? 2100 : 70_000) }),
        });
        expect(await answer.json()).toMatchObject({ first: n });
      }
      const { head, oldest } = await (await fetch(url, { headers })).json();
      expect(head).toBe(100);
      expect(head - oldest).toSatisfy((kept) => kept > 10 && kept < 40);
      expect(complaints).toEqual([]);
    },
    { worker },
  );
});
