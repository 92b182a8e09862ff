export const BROKER_MIGRATIONS: readonly string[] = [
  // Users' text is stored as JSON, which keeps lone surrogates and NULs intact.
  `CREATE TABLE subscriptions (
     socket TEXT NOT NULL,
     id TEXT NOT NULL,
     key INTEGER NOT NULL,
     cursor INTEGER NOT NULL,
     canonical TEXT NOT NULL,
     -- The filter and params as they were given.
     source TEXT NOT NULL,
     PRIMARY KEY (socket, id)
   ) WITHOUT ROWID;`,

  // A key used to name one filter. It now names the table entry that covers it, under a new version.
  `ALTER TABLE subscriptions RENAME COLUMN key TO route;
   -- JSON: its select, since, until and expiry, if it has any.
   ALTER TABLE subscriptions ADD COLUMN terms TEXT;
   INSERT INTO state
     SELECT 'table', json_object('version', json + 1, 'entries', '[]')
     FROM state WHERE name = 'table-version';
   DELETE FROM state WHERE name IN ('table-version', 'acknowledged');`,

  // What it counts against its token subject's allowance.
  "ALTER TABLE subscriptions ADD COLUMN cost INTEGER NOT NULL DEFAULT 0;",

  // The open windows or matches of a subscription, as UTF-8 JSON cut into rows that fit.
  `CREATE TABLE machines (
     socket TEXT NOT NULL,
     id TEXT NOT NULL,
     part INTEGER NOT NULL,
     state BLOB NOT NULL,
     PRIMARY KEY (socket, id, part)
   ) WITHOUT ROWID;`,

  // A negative route is the key of the filter's one cell, and such a row is read only when it is needed.
  `-- JSON: the keys of its cells, if the row must be read whenever the broker wakes.
   ALTER TABLE subscriptions ADD COLUMN cells TEXT;
   CREATE INDEX subscriptions_by_route ON subscriptions (route);`,
];
