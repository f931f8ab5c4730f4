/** A module hook that gives the scenario's imports of `onecopy` the exports of stand-ins.ts. */
import type { ResolveFnOutput, ResolveHookContext } from 'node:module';

const LIBRARY: string = new URL('../index.js', import.meta.url).href;
const CHECKER: string = new URL('.', import.meta.url).href;

let facade: string;

export function initialize(url: string): void {
  facade = url;
}

export function redirect(found: ResolveFnOutput, { parentURL }: ResolveHookContext): ResolveFnOutput {
  return found.url === LIBRARY && !parentURL?.startsWith(CHECKER) ? { url: facade, format: 'module' } : found;
}

export async function resolve(
  specifier: string,
  context: ResolveHookContext,
  next: (specifier: string, context: ResolveHookContext) => ResolveFnOutput | Promise<ResolveFnOutput>,
): Promise<ResolveFnOutput> {
  return redirect(await next(specifier, context), context);
}
