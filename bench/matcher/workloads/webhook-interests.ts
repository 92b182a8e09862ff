/** What bots and dashboards ask of GitHub webhooks, each as text and as an EventBridge pattern. */
import type { JsonObject } from "../../../shared/json.ts";

export interface Subject {
  readonly owner: string;
  readonly repository: string;
  readonly user: string;
}

export interface Interest {
  readonly text: string;
  readonly pattern: JsonObject;
}

export const WEBHOOK_INTERESTS: readonly ((subject: Subject) => Interest)[] = [
  ({ repository }) =>
    interest(
      "pull_request",
      [
        `detail.repository.full_name = '${repository}'`,
        "detail.action IN ('opened', 'reopened', 'synchronize')",
        "detail.pull_request.draft = FALSE",
      ],
      {
        repository: { full_name: [repository] },
        action: ["opened", "reopened", "synchronize"],
        pull_request: { draft: [false] },
      },
    ),
  ({ repository }) =>
    interest(
      "push",
      [`detail.repository.full_name = '${repository}'`, "detail.ref STARTS WITH 'refs/tags/'"],
      { repository: { full_name: [repository] }, ref: [{ prefix: "refs/tags/" }] },
    ),
  ({ repository }) =>
    interest(
      "push",
      [
        `detail.repository.full_name = '${repository}'`,
        "ANY detail.commits (added[*] ENDS WITH '.md')",
      ],
      { repository: { full_name: [repository] }, commits: { added: [{ suffix: ".md" }] } },
    ),
  ({ owner }) =>
    interest(
      "issues",
      [
        `detail.repository.full_name STARTS WITH '${owner}/'`,
        "detail.issue.labels[*].name IN ('bug', 'security')",
      ],
      {
        repository: { full_name: [{ prefix: `${owner}/` }] },
        issue: { labels: { name: ["bug", "security"] } },
      },
    ),
  ({ repository }) =>
    interest(
      "check_run",
      [
        `detail.repository.full_name = '${repository}'`,
        "detail.action = 'completed'",
        "detail.check_run.conclusion != 'success'",
      ],
      {
        repository: { full_name: [repository] },
        action: ["completed"],
        check_run: { conclusion: [{ "anything-but": "success" }] },
      },
    ),
  ({ repository, user }) =>
    interest(
      "issue_comment",
      [`detail.repository.full_name = '${repository}'`, `detail.comment.body CONTAINS '@${user}'`],
      { repository: { full_name: [repository] }, comment: { body: [{ wildcard: `*@${user}*` }] } },
    ),
  ({ user }) =>
    interest(
      "pull_request",
      [`detail.sender.login = '${user}'`, "detail.pull_request.changed_files >= 1"],
      { sender: { login: [user] }, pull_request: { changed_files: [{ numeric: [">=", 1] }] } },
    ),
  ({ repository }) =>
    interest(
      "release",
      [`detail.repository.full_name = '${repository}'`, "EXISTS detail.release.tag_name"],
      { repository: { full_name: [repository] }, release: { tag_name: [{ exists: true }] } },
    ),
];

function interest(webhook: string, conditions: string[], detail: JsonObject): Interest {
  return {
    text: [`\`detail-type\` = '${webhook}'`, ...conditions].join(" AND "),
    pattern: { "detail-type": [webhook], detail },
  };
}
