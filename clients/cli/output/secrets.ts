/** Keeps credentials out of messages, which repeat arguments and quote what servers say. */

/** Anything shorter is no credential, and hiding it would garble the message. */
const SHORTEST = 8;
const TOKEN = /\beyJ[\w-]+\.[\w.-]*/g;
const HIDDEN = "[hidden]";

export function withoutSecrets(text: string): string {
  const { argv, env } = process;
  const given = argv.map((arg, i) =>
    argv[i - 1] === "--token" ? arg : /^--token=(.*)/s.exec(arg)?.[1],
  );
  return [env.SLUICE_SECRET, env.SLUICE_TOKEN, ...given]
    .map((secret = "") => secret.trim())
    .filter((secret) => secret.length >= SHORTEST)
    .reduce((rest, secret) => rest.replaceAll(secret, HIDDEN), text)
    .replace(TOKEN, HIDDEN)
    .replace(/(unknown option '--[^=']*=).*'/s, `$1${HIDDEN}'`);
}
