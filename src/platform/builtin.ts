/** A Node built-in module, or `undefined` in a browser. A static `node:` import would break bundlers. */
export function builtin<T>(name: string): T | undefined {
  return globalThis.process?.getBuiltinModule?.(name) as T | undefined;
}
