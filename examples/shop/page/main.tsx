import { type ReactElement, StrictMode, useState } from "react";
import { createRoot } from "react-dom/client";
import { AccessError } from "sluice-pubsub/client";
import { SluiceProvider } from "sluice-pubsub/react";
import { Orders } from "./orders.tsx";

async function fetchToken(): Promise<string> {
  const response = await fetch("/api/token");
  if (response.status === 401) throw new AccessError("unauthorized", "Sign in again");
  // Any other error counts as an outage, and is retried.
  if (!response.ok) throw new Error(`The token route answered ${response.status}`);
  return response.text();
}

/** Resolves to the user who is signed in afterwards. */
async function callSession(method: "GET" | "PUT" | "DELETE", name?: string): Promise<string> {
  const response = await fetch("/api/session", { method, body: name });
  return response.ok ? response.text() : "";
}

function App({ firstUser }: { readonly firstUser: string }): ReactElement {
  const [user, setUser] = useState(firstUser);
  if (!user) {
    return (
      <form action={async (form) => setUser(await callSession("PUT", String(form.get("name"))))}>
        <input name="name" aria-label="Name" placeholder="Any name" required maxLength={64} />
        <button type="submit">Sign in</button>
      </form>
    );
  }
  return (
    <SluiceProvider key={user} url="/sluice" token={fetchToken}>
      <header>
        <h1>Orders of {user}</h1>
        <button type="button" onClick={async () => setUser(await callSession("DELETE"))}>
          Sign out
        </button>
      </header>
      <Orders />
    </SluiceProvider>
  );
}

const firstUser = await callSession("GET");
createRoot(document.getElementById("root") as HTMLElement).render(
  <StrictMode>
    <App firstUser={firstUser} />
  </StrictMode>,
);
