import {
  createContext,
  createElement,
  type ReactElement,
  type ReactNode,
  useContext,
  useInsertionEffect,
  useMemo,
  useRef,
  useSyncExternalStore,
} from "react";
import { Sluice, type SluiceOptions } from "../sdk/index.ts";
import { type ConnectionStatus, Statuses } from "./statuses.ts";

/** Either a client of your own, or the options for one. */
export type SluiceProviderProps = { readonly children?: ReactNode } & (
  | Readonly<{ client: Sluice; url?: never; token?: never }>
  | (Pick<SluiceOptions, "url" | "token"> & { readonly client?: never })
);

export interface Provided {
  readonly sluice: Sluice;
  readonly statuses: Statuses;
}

const Context = createContext<Provided | undefined>(undefined);

/**
 * Gives the hooks below it a client. It opens a socket only while one of them subscribes.
 *
 * A new `url`, or a new string as `token`, starts them all afresh. A new function does not, so it can be
 * written inline. When the user changes, give the provider another `key`.
 *
 * @example
 * <SluiceProvider url="/sluice" token={() => fetch("/api/token").then((answer) => answer.text())}>
 *   <Orders />
 * </SluiceProvider>
 */
export function SluiceProvider({
  client,
  url,
  token,
  children,
}: SluiceProviderProps): ReactElement {
  const latestToken = useRef(token);
  // This runs before the effects of the children, which may ask for a token.
  useInsertionEffect(() => {
    latestToken.current = token;
  });
  const address = String(url);
  const isFunction = typeof token === "function";
  const fixedToken = isFunction ? undefined : token;
  const provided = useMemo(() => {
    const ask = (): string | Promise<string> => {
      const { current } = latestToken;
      return typeof current === "function" ? current() : "";
    };
    const sluice =
      client ??
      new Sluice({ url: absoluteOnServer(address), token: isFunction ? ask : fixedToken });
    return { sluice, statuses: new Statuses() };
  }, [client, address, isFunction, fixedToken]);
  return createElement(Context.Provider, { value: provided }, children);
}

/** A server has no page for a path to be relative to. It runs no effects, so it never uses the URL. */
function absoluteOnServer(url: string): string {
  return typeof document === "undefined" && /^[./]/.test(url)
    ? "http://server-rendering.invalid"
    : url;
}

export function useProvided(): Provided {
  const provided = useContext(Context);
  if (provided) return provided;
  throw new Error("Sluice's hooks need a <SluiceProvider> above them");
}

/**
 * The provider's client, for publishing and for history.
 *
 * @example
 * const chat = useSluice().stream("chat");
 * return <button onClick={() => chat.publish({ text: "Hello" })}>Greet</button>;
 */
export function useSluice(): Sluice {
  return useProvided().sluice;
}

/**
 * The status of the provider's subscriptions together: that of the one which is worst off.
 *
 * @example
 * return useStatus() === "reconnecting" ? <p>You are offline</p> : null;
 */
export function useStatus(): ConnectionStatus {
  const { subscribe, getSnapshot, getServerSnapshot } = useProvided().statuses.store;
  return useSyncExternalStore(subscribe, getSnapshot, getServerSnapshot);
}
