import { STREAM_NAME } from "../shared/protocol/settings.ts";

/** A URL would read `.` and `..` as steps of its path. */
export const isStreamName = (name: string): boolean =>
  STREAM_NAME.test(name) && !/^\.\.?$/.test(name);
