import type { Actor } from "./actor.ts";
import type { Alarm } from "./alarm.ts";
import type { StorageWrite } from "./faults.ts";
import type { ServerSocket, SocketHost } from "./server-socket.ts";

interface StateHost extends SocketHost {
  readonly name: string;
  readonly alarm: Alarm;
  reset(): void;
  keepAwake(work: Promise<unknown>): void;
}

/** The `ctx` of one instance of an object. What is not here is not modelled. */
export function objectState(host: StateHost, actor: Actor): object {
  const { disk, alarm, sockets } = host;
  /** The input gate admits no event meanwhile, but a crash can part the writes before and after. */
  const awaited = async <T>(value: T): Promise<T> => {
    await undefined;
    disk.endCommit();
    return value;
  };
  const write = async (kind: StorageWrite, change: () => void): Promise<void> => {
    disk.admit(kind);
    return awaited(change());
  };
  return {
    id: { name: host.name, toString: () => host.name },
    storage: {
      sql: disk.sql,
      transactionSync: <T>(work: () => T) => disk.transaction(work),
      deleteAll: () => write("deleteAll", () => disk.deleteAll()),
      getAlarm: () => awaited(alarm.time),
      setAlarm: (time: number | Date) => {
        if (!(Number(time) > 0 && Number.isFinite(Number(time)))) {
          throw new TypeError(`An alarm cannot be set to ${time}`);
        }
        return write("setAlarm", () => disk.setAlarm(Number(time)));
      },
      deleteAlarm: () => write("deleteAlarm", () => disk.setAlarm(undefined)),
      sync: () => actor.request((reply) => reply({ value: undefined })),
    },
    abort: () => host.reset(),
    waitUntil: (work: Promise<unknown>) => host.keepAwake(work),
    acceptWebSocket: (socket: ServerSocket, tags: string[] = []) => socket.acceptAt(host, tags),
    getWebSockets: (tag?: string) =>
      [...sockets].filter(({ tags }) => tag === undefined || tags.includes(tag)),
    getTags: ({ tags }: ServerSocket) => tags,
    setWebSocketAutoResponse: (pair: SocketHost["autoResponse"]) => {
      host.autoResponse = pair;
    },
    getWebSocketAutoResponseTimestamp: ({ autoRespondedAt }: ServerSocket) =>
      autoRespondedAt === undefined ? null : new Date(autoRespondedAt),
  };
}
