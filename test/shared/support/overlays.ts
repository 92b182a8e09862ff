import { NO_LOAD } from "../../../shared/overlay/load.ts";
import { UNUSED } from "../../../shared/overlay/overlay.ts";
import { rescale } from "../../../shared/overlay/scaling.ts";

/** The next epoch of an overlay with no load, or the first one, under changed settings. */
export function withSettings(overlay = UNUSED, change = {}) {
  const settings = { ...overlay.settings, ...change };
  return rescale({ ...overlay, epoch: overlay.epoch + 1, settings }, () => NO_LOAD, true);
}
