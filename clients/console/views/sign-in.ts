import { messageOf } from "../../wording.ts";
import { type Access, checkAccess } from "../access.ts";
import { codeOf } from "../api.ts";
import { byId, onSubmit, setText } from "./dom.ts";

/** Resolves once the service lets the user in. Until then, it shows the form or the error. */
export function signIn(): Promise<Access> {
  const { promise, resolve } = Promise.withResolvers<Access>();
  const form = byId<HTMLFormElement>("sign-in");
  const field = byId<HTMLInputElement>("credential");
  const errorText = byId("sign-in-fault");
  const closed = byId("closed");

  function askForCredential(cause: string): void {
    [form.hidden, closed.hidden] = [false, true];
    setText(errorText, cause);
    field.focus();
  }

  function showUnavailable(error: unknown): void {
    const lacksSecret = codeOf(error) === "not_configured";
    [form.hidden, closed.hidden] = [true, false];
    setText(
      byId("closed-title"),
      lacksSecret ? "Sluice needs a secret" : "Sluice is not available",
    );
    setText(byId("closed-detail"), messageOf(error));
    byId("closed-command").hidden = !lacksSecret;
  }

  async function attempt(credential?: string): Promise<void> {
    try {
      const access = await checkAccess(credential);
      field.value = "";
      form.hidden = closed.hidden = true;
      resolve(access);
    } catch (error) {
      if (credential) askForCredential(messageOf(error));
      else if (codeOf(error) === "unauthorized") askForCredential("");
      else showUnavailable(error);
    }
  }

  onSubmit(form, () => {
    const credential = field.value.trim();
    if (/^[ -~]+$/.test(credential)) attempt(credential);
    else askForCredential("A key or token has only ASCII letters, digits and punctuation");
  });
  byId("retry").addEventListener("click", () => attempt());
  attempt();
  return promise;
}
