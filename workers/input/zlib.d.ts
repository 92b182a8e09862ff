/** The little of this module that is used. All of Node's types would clash with the runtime's own. */
declare module "node:zlib" {
  type Inflate = (
    bytes: Uint8Array,
    options: { maxOutputLength: number; info: true },
  ) => { buffer: Uint8Array; engine: { bytesWritten: number } };

  export const gunzipSync: Inflate;
  export const inflateSync: Inflate;
}
