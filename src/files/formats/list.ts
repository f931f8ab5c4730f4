/** A plain list: an entry a line. */
import { linesOf, type Passage } from '../input/text.js';
import type { Item, Reading } from '../reading.js';

/** `#fff` and `#general` are entries, so a comment needs a space after its mark. */
const COMMENT: RegExp = /^#+(\s|$)/;

export async function* readList(reading: Reading, input: AsyncIterable<Passage>): AsyncGenerator<Item[]> {
  const trim = reading.options.trim !== false;
  for await (const passage of input) {
    const items: Item[] = [];
    linesOf(passage).forEach((text: string, i: number): void => {
      const bare = text.trim();
      if (bare !== '' && !COMMENT.test(bare))
        items.push({ value: trim ? bare : text, line: passage.line + i });
    });
    yield items;
  }
}
