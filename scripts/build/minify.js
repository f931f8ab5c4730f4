// Shrinks the joined core, which every worker parses as it starts. No statement is rewritten, and stack traces and
// profiles keep the names of functions and classes even without the source map.
import { minifySync, Visitor } from 'rolldown/utils';
import { editing, onCore } from './editing.js';
import { topLevelsOf } from './families.js';

/** A function that has a name of its own does not need its variable's, which can then be shortened. */
function nameFunctions(program, text, code) {
  for (const { id, init } of topLevelsOf(program)
    .flat()
    .flatMap((node) => node.declarations ?? [])) {
    if (init?.type === 'FunctionExpression' && init.id === null)
      text.appendLeft(code.indexOf('(', init.start), ` ${id.name}`);
  }
}

function shorten(code) {
  const options = { module: true, compress: false, mangle: { keepNames: true }, sourcemap: true };
  const result = minifySync('core.js', code, options);
  if (result.errors.length > 0) throw new AggregateError(result.errors, 'The core could not be minified.');
  return { code: result.code, map: result.map };
}

/** Node prints the whole line that an uncaught error came from, so each statement gets a line. */
function breakLines(program, text) {
  const separate = (nodes) => {
    for (const node of nodes) text.prependRight(node.start, '\n');
  };
  const separateBody = (node) => separate(node.body);
  new Visitor({
    Program: (node) => separate(node.body.slice(1)),
    BlockStatement: separateBody,
    ClassBody: separateBody,
    SwitchCase: (node) => separate(node.consequent),
  }).visit(program);
}

export const minify = [
  onCore('name-functions', editing(nameFunctions)),
  onCore('shorten', shorten),
  onCore('break-lines', editing(breakLines)),
];
