import { Service } from "../harness/service.ts";

/** Runs Sluice on this machine, with a new secret and empty streams, for as long as the work takes. */
export function withLocalSluice(work: (url: URL, secret: string) => Promise<void>): Promise<void> {
  return Service.run(async ({ origin, secret, complaints }) => {
    try {
      await work(new URL(origin), secret);
    } finally {
      for (const complaint of complaints) console.error(complaint);
    }
  });
}
