import { byId } from "./views/dom.ts";
import { signIn } from "./views/sign-in.ts";
import { openWorkspace } from "./workspace.ts";

const access = await signIn();
const signOut = byId("sign-out");
signOut.hidden = !access.token;
signOut.addEventListener("click", () => location.reload());
document.body.dataset.signedIn = "";
openWorkspace(access);
// The form that had the focus is gone.
if (access.token) byId("filter").focus();
