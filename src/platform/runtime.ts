export const isDeno: boolean = 'Deno' in globalThis;
export const isBun: boolean = 'Bun' in globalThis;
/** Only meaningful on a server. */
export const isNode: boolean = !isDeno && !isBun;
