export { FileError, type FileErrorCode } from './file-error.js';
export { fromFile } from './from-file.js';
export type { ColumnType, FileFormat, FileOptions } from './options.js';
export { Properties, type PropertiesOptions } from './properties.js';
export { SettingError } from './setting-error.js';
export type { Settings } from './settings.js';
