// What the passes over the joined core share.
import { RolldownMagicString } from 'rolldown';
import { parseAst } from 'rolldown/parseAst';

/** A plugin that passes the core's chunk through `render(code, chunk, chunks)`. */
export const onCore = (name, render) => ({
  name,
  renderChunk: (code, chunk, _, { chunks }) =>
    chunk.name === 'core' ? render(code, chunk, Object.values(chunks)) : null,
});

/** A `render` that lets `edit(program, text, code, ...)` change the text, and maps the result to its source. */
export const editing =
  (edit) =>
  (code, ...rest) => {
    const text = new RolldownMagicString(code);
    edit(parseAst(code), text, code, ...rest);
    return { code: text.toString(), map: text.generateMap({ hires: 'boundary' }).toString() };
  };
