/** The package that this command is part of, wherever that is installed. */
import { createRequire } from "node:module";
import { dirname } from "node:path";

type Entries = Readonly<Record<string, string>>;

export interface Manifest {
  readonly name: string;
  readonly version: string;
  readonly description: string;
  readonly scripts?: Entries;
  readonly dependencies?: Entries;
  readonly devDependencies?: Entries;
  readonly allowScripts?: Readonly<Record<string, boolean>>;
}

const require = createRequire(import.meta.url);
const path = require.resolve("sluice-pubsub/package.json");

export const PACKAGE_ROOT = dirname(path);
export const MANIFEST: Manifest = require(path);
