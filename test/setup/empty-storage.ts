// Files take turns in one workerd. None may meet the streams, sockets or alarms of the one before.
import { reset } from "cloudflare:test";
import { afterAll } from "vitest";

afterAll(() => reset());
