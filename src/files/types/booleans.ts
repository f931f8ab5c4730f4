import { Malformed } from './malformed.js';

/** The last of each are how Excel saves booleans in German, French, Spanish, Italian and Dutch. */
const TRUE: ReadonlySet<string> = new Set('true t yes y on 1 wahr vrai verdadero vero waar'.split(' '));
const FALSE: ReadonlySet<string> = new Set('false f no n off 0 falsch faux falso onwaar'.split(' '));

export function toBoolean(text: string): boolean {
  const word = text.toLowerCase();
  if (TRUE.has(word)) return true;
  if (FALSE.has(word)) return false;
  throw new Malformed('is not a boolean (true or false, yes or no, on or off, 1 or 0)');
}
