export { FileError, type FileErrorCode } from './file-error.js';
export { fromFile } from './from-file.js';
export type { ColumnType, FileFormat, FileOptions } from './options.js';
