/** Requests for which the client library has no method. They are not retried. */
import { refusalIn } from "../sdk/service.ts";
import { type ConnectionOptions, noServer, validateConnection } from "./connection.ts";

/** Resolves only to a successful answer in JSON. The timeout covers reading its body too. */
export async function get(
  path: string,
  options: ConnectionOptions,
  timeoutMs: number,
): Promise<Response> {
  const { url, token } = validateConnection(options);
  const response = await fetch(url + path, {
    headers: token ? { Authorization: `Bearer ${token}` } : {},
    signal: AbortSignal.timeout(timeoutMs),
  }).catch((error) => Promise.reject(noServer(url, error)));
  const isJson = response.headers.get("Content-Type")?.startsWith("application/json");
  if (!response.ok || !isJson) throw await refusalIn(response);
  return response;
}
