import fs from 'node:fs';

/** Makes this thread find no /proc, as on macOS and Windows. Call it before the thread joins the heap. */
export function hideProc() {
  const { readlinkSync } = fs;
  fs.readlinkSync = (path, ...rest) => readlinkSync(path === '/proc/thread-self' ? '/absent' : path, ...rest);
}
