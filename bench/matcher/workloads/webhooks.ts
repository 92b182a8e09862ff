/**
 * GitHub's example payloads, about 10 KB each, in the envelope that EventBridge gives them. The
 * examples name only a few repositories, so each copy is moved to one out of many.
 */
import { createRequire } from "node:module";
import { times } from "../../../harness/random.ts";
import { isObject, type JsonObject } from "../../../shared/json.ts";
import { withEvaluatorLoop } from "./baselines.ts";
import { type Interest, type Subject, WEBHOOK_INTERESTS } from "./webhook-interests.ts";
import { EVENT_COUNT, type Source, throughJson, type WorkloadMaker } from "./workload.ts";

interface Webhook {
  readonly name: string;
  readonly examples: readonly JsonObject[];
}

const REPOSITORIES = 20_000;
const REPOSITORIES_PER_OWNER = 10;
const USERS = 5000;
const SKEW = 0.7;

export const webhookTexts = webhooks(({ text }) => text);
export const webhookPatterns = webhooks(({ pattern }) => pattern);

function webhooks(sourceOf: (interest: Interest) => Source): WorkloadMaker {
  return (random, filters) => {
    function pickSubject(): Subject {
      const rank = random.zipf(REPOSITORIES, SKEW);
      const owner = `org-${Math.floor(rank / REPOSITORIES_PER_OWNER)}`;
      const user = `user-${random.zipf(USERS, SKEW)}`;
      return { owner, repository: `${owner}/project-${rank}`, user };
    }

    const examples = loadExamples();
    const events = times(EVENT_COUNT, () => eventAbout(pickSubject(), ...random.pick(examples)));
    const sources = times(filters, () => sourceOf(random.pick(WEBHOOK_INTERESTS)(pickSubject())));
    return withEvaluatorLoop(sources, events);
  };
}

function loadExamples(): [name: string, payload: JsonObject][] {
  const all: Webhook[] = createRequire(import.meta.url)("@octokit/webhooks-examples");
  return all.flatMap(({ name, examples }) =>
    examples.map((payload): [string, JsonObject] => [name, payload]),
  );
}

function eventAbout(subject: Subject, name: string, payload: JsonObject): JsonObject {
  const detail = throughJson(payload);
  const { repository, sender } = detail;
  if (isObject(repository)) Object.assign(repository, { full_name: subject.repository });
  if (isObject(sender)) Object.assign(sender, { login: subject.user });
  return { source: "github.com", "detail-type": name, detail };
}
