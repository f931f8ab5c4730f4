// Rebinds the joined core's top-level names so that V8 can fold them into the code that it compiles.
//
// V8 takes a binding for a constant only if it is a `const` that is not exported. Any other function, class or object
// is loaded and checked at each use, and so is a `let`, for its temporal dead zone. Short operations gain a tenth to a
// quarter.
import { Visitor } from 'rolldown/utils';
import { editing, onCore } from './editing.js';
import { topLevelsOf } from './families.js';

/** Functions go to the top, where hoisting would have put them. Returns the names of the variables. */
function redeclare(statements, text) {
  const variables = [];
  const top = statements.find((node) => !node.directive && node.type !== 'FunctionDeclaration').start;
  for (const node of statements) {
    if (node.type === 'FunctionDeclaration') {
      const keyword = `${node.async ? 'async ' : ''}function${node.generator ? '*' : ''}`;
      text.overwrite(node.start, node.id.end, `const ${node.id.name} = ${keyword} `);
      text.appendLeft(node.end, ';\n');
      if (node.start > top) text.move(node.start, node.end, top);
    } else if (node.kind === 'let') {
      text.overwrite(node.start, node.start + 'let'.length, 'var');
      for (const { id } of node.declarations) variables.push(id.name);
    } else if (node.kind === 'var' && node.declarations[0].init?.type === 'ClassExpression') {
      text.overwrite(node.start, node.start + 'var'.length, 'const');
    }
  }
  return variables;
}

/** Exports a copy of each binding. Every assignment to a variable brings its copy up to date. */
function exportCopies(program, text, variables) {
  const list = program.body.findLast((node) => node.type === 'ExportNamedDeclaration');
  if (list === undefined) return;
  const names = new Set(list.specifiers.map(({ local }) => local.name));
  const live = [...names].filter((name) => variables.includes(name));
  const follow = (node, target) => {
    if (target.type.endsWith('Pattern') && live.some((name) => JSON.stringify(target).includes(`"${name}"`)))
      throw new Error('An exported variable of the core cannot be assigned by destructuring.');
    if (live.includes(target.name)) text.prependRight(node.start, 'reexport$(').appendLeft(node.end, ')');
  };
  new Visitor({
    AssignmentExpression: (node) => follow(node, node.left),
    UpdateExpression: (node) => follow(node, node.argument),
  }).visit(program);
  const copies = [...names].map((name) => `${name}$export = ${name}`);
  const updates = live.map((name) => `${name}$export = ${name};`);
  const specifiers = list.specifiers.map(({ local, exported }) => `${local.name}$export as ${exported.name}`);
  text.overwrite(
    list.start,
    list.end,
    `var ${copies.join(', ')};
function reexport$(result) { ${updates.join(' ')} return result; }
export { ${specifiers.join(', ')} };`,
  );
}

export const constantBindings = onCore(
  'constant-bindings',
  editing((program, text) => {
    const variables = topLevelsOf(program).flatMap((statements) => redeclare(statements, text));
    exportCopies(program, text, variables);
  }),
);
