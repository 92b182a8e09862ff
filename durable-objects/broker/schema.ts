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
];
