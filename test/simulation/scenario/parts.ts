/**
 * A run is made of the files in four folders, each of which exports one part as its default. To add
 * a client, a fault, an invariant or a kind of subscription, add a file.
 */
import { readdirSync } from "node:fs";

export function loadParts<Part>(...folders: string[]): Promise<Part[]> {
  const files = folders.flatMap((folder) => {
    const url = new URL(`../${folder}/`, import.meta.url);
    const names = readdirSync(url).filter((name) => name.endsWith(".ts"));
    return names.sort().map((name) => new URL(name, url));
  });
  return Promise.all(files.map(async ({ href }) => (await import(href)).default));
}
