export const STREAM_MIGRATIONS: readonly string[] = [
  `CREATE TABLE log (
     last INTEGER PRIMARY KEY,
     first INTEGER NOT NULL,
     time INTEGER NOT NULL,
     -- Bytes ever logged before this row, and with it.
     bytes_before INTEGER NOT NULL,
     bytes_after INTEGER NOT NULL,
     -- JSON: the brokers that the batch was routed to.
     targets TEXT NOT NULL,
     -- How many were skipped. Null on all but the last row of a batch.
     skipped INTEGER,
     events TEXT NOT NULL
   );
   CREATE TABLE routes (
     broker TEXT PRIMARY KEY,
     version INTEGER NOT NULL,
     entries TEXT NOT NULL
   ) WITHOUT ROWID;`,
];
