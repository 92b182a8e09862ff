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

  // The log is copied so that `events` stays last: reaching a column behind it means reading it.
  `CREATE TABLE new_log (
     last INTEGER PRIMARY KEY,
     first INTEGER NOT NULL,
     time INTEGER NOT NULL,
     bytes_before INTEGER NOT NULL,
     bytes_after INTEGER NOT NULL,
     targets TEXT NOT NULL,
     skipped INTEGER,
     -- The Worker's id for the call that stored the batch.
     call INTEGER,
     expires_at INTEGER,
     events TEXT NOT NULL
   );
   INSERT INTO new_log
     SELECT last, first, time, bytes_before, bytes_after, targets, skipped, NULL, NULL, events FROM log;
   DROP TABLE log;
   ALTER TABLE new_log RENAME TO log;

   CREATE TABLE segments (
     last INTEGER PRIMARY KEY,
     first INTEGER NOT NULL,
     ranges TEXT NOT NULL,
     bloom BLOB NOT NULL
   );
   CREATE TABLE receipts (
     key TEXT PRIMARY KEY,
     digest TEXT NOT NULL,
     first INTEGER NOT NULL,
     last INTEGER NOT NULL,
     time INTEGER NOT NULL
   ) WITHOUT ROWID;
   CREATE TABLE loads (broker TEXT PRIMARY KEY, json TEXT NOT NULL) WITHOUT ROWID;
   ALTER TABLE routes ADD COLUMN digest INTEGER;

   UPDATE state SET json = json_set(json, '$.counters.published', json -> '$.through')
     WHERE name = 'ledger';`,

  `-- JSON: the key and digest of a batch that came with an Idempotency-Key. Only on its last row.
   ALTER TABLE log ADD COLUMN idempotency TEXT;
   CREATE TABLE receipt_packs (
     id INTEGER PRIMARY KEY,
     -- The last seq and the time of its newest receipt.
     last INTEGER NOT NULL,
     time INTEGER NOT NULL,
     -- The first six characters of each key.
     prefixes TEXT NOT NULL,
     -- JSON: the receipts.
     receipts TEXT NOT NULL
   );
   INSERT INTO receipt_packs
     SELECT NULL, max(last), max(time), group_concat(substr(key, 1, 6), ''), json_group_array(
       json_object('key', key, 'digest', digest, 'first', first, 'last', last, 'time', time))
     FROM (SELECT *, (row_number() OVER (ORDER BY last) - 1) / 256 AS pack FROM receipts)
     GROUP BY pack ORDER BY pack;
   DROP TABLE receipts;

   -- The digest of the table's stamp, if changes led to it. JSON: its cells' shapes. Its cells.
   ALTER TABLE routes ADD COLUMN stamp INTEGER;
   ALTER TABLE routes ADD COLUMN shapes TEXT;
   ALTER TABLE routes ADD COLUMN cells BLOB;
   CREATE TABLE route_changes (
     broker TEXT PRIMARY KEY,
     last_version INTEGER NOT NULL,
     last_digest INTEGER NOT NULL,
     -- JSON: the changes since the table's row was written.
     changes TEXT NOT NULL
   ) WITHOUT ROWID;`,

  `CREATE TABLE revocations (
     -- As JSON, which keeps lone surrogates and NULs intact.
     subject TEXT PRIMARY KEY,
     version INTEGER NOT NULL,
     revoked_at INTEGER NOT NULL,
     expires_at INTEGER NOT NULL
   ) WITHOUT ROWID;`,
];
