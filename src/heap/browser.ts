/** As platform/browser.ts, for the parts of the heap that only servers use. */
import { OnecopyError } from '../common/errors.js';
import { isShared } from './create.js';
import type * as Extension from './extension.js';
import type * as Messages from './wait/message-doorbell.js';

export const messageDoorbell: typeof Messages.messageDoorbell = {};
export const extensionOf: typeof Extension.extensionOf = () => undefined;

export const extendFor: typeof Extension.extendFor = (heap) => {
  if (!isShared(heap)) return;
  throw new OnecopyError(
    'ERR_NO_HEAP',
    undefined,
    'a bundle for browsers cannot join a heap that processes share.',
  );
};
