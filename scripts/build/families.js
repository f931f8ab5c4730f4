// Defers the parts of the joined core that a thread may never use.
//
// V8 only skims a function until it is called, but each top-level declaration takes several times as long: it gets a
// scope, bytecode and a closure. So each family's declarations move into one function, which runs on first use:
//
//   const locks$family = deferred$(function locks$load() { ...; return { acquire, WordLock }; });
//   locks$family.acquire(...)       // a use from outside the family
//
// The object's prototype is first a proxy that calls the function, and then the function's result. V8 folds what
// it finds on a prototype into compiled code, as it does a constant. The swap is one step, so a family whose function
// was cut short by a stack overflow or a `node:vm` timeout starts again at its next use.
import { editing, onCore } from './editing.js';
import { declaredBy, referencesIn, replaceReference } from './references.js';

/** A module belongs to the first family that matches its path. The rest is what every read needs. */
const FAMILIES = {
  atomics: /^atomic\/(?!atomic-(integer|long|double|boolean)|internal\/(atomic-(number|scalar)|scalars))/,
  locks: /^locks\//,
  sorted: /^collections\/(sorted|concurrent-sorted)/,
  queue: /^collections\/(queue|blocking-queue)/,
  list: /^collections\/(list|copy-on-write)/,
  maps: /^collections\//,
  cache: /^cache\//,
  refresh: /^refresh\//,
  waiting: /^heap\/wait\/(wait|poller|queue|options|subscription|message-doorbell)/,
  encoding: /^values\/(encode|encoding|equal)/,
  tables: /^versions\/table\/(builder|editor|replace|update|slots|pages)/,
  upkeep: /^heap\/(verify|stats|objects\/(measure|reset))|^index\.js|rolldown\/runtime/,
};

const DEFERRED = `function deferred$(load) {
  const family = Object.create(new Proxy({}, { get: (_, name) => Object.setPrototypeOf(family, load())[name] }));
  return family;
}
`;

const initOf = (node) => node.declarations?.[0].init;
const isCallable = (node) => node.type === 'FunctionDeclaration' || initOf(node)?.type === 'ClassExpression';

/** The lists of statements that were top-level in the source: the program's, and each family's. */
export function topLevelsOf(program) {
  const calls = program.body.flatMap((node) => initOf(node) ?? []);
  const families = calls.filter((call) => call.callee?.name === 'deferred$');
  return [program.body, ...families.map((call) => call.arguments[0].body.body)];
}

function statementsOf(program, code, chunk, pathOf) {
  let from = 0;
  const modules = chunk.moduleIds.flatMap((id) => {
    if (!chunk.modules[id].code) return [];
    from = code.indexOf(chunk.modules[id].code, from);
    if (from < 0) throw new Error(`${id} was not found in the joined core.`);
    return { start: from, family: Object.keys(FAMILIES).find((name) => FAMILIES[name].test(pathOf(id))) };
  });
  return program.body.slice(0, -1).map((node) => ({
    node,
    names: declaredBy(node),
    references: referencesIn(node),
    family: modules.findLast(({ start }) => start <= node.start).family,
  }));
}

/** Takes out of their families the statements that have to run as the core loads. */
function keepEager(statements, declarations, exported) {
  const keep = (statement) => {
    if (statement?.family === undefined) return;
    statement.family = undefined;
    keepNeeds(statement);
    // A statement that declares nothing, such as a call of onDetach, goes with what it acts on.
    for (const other of effects) if (other.references.some(isTo(statement))) keep(other);
  };
  const keepNeeds = ({ references }) => {
    for (const { node, later } of references) if (!later) keep(declarations.get(node.name));
  };
  const isTo = (statement) => (reference) => statement.names.includes(reference.node.name);
  const effects = statements.filter(({ names }) => names.length === 0);
  for (const name of exported) keep(declarations.get(name));
  for (const statement of statements) if (statement.family === undefined) keepNeeds(statement);
  // Only functions and classes are reached through a family: a call can overflow the stack anyway, but reading a
  // variable must not.
  const crosses = ({ references, family }) =>
    references
      .map(({ node }) => declarations.get(node.name))
      .find((used) => used?.family !== undefined && used.family !== family && !isCallable(used.node));
  for (let user = statements.find(crosses); user; user = statements.find(crosses)) keep(crosses(user));
}

function defer(program, text, statements, publicNames) {
  const list = program.body.at(-1);
  const declarations = new Map(statements.flatMap((each) => each.names.map((name) => [name, each])));
  const isDirect = ({ local, exported }) =>
    publicNames.includes(exported.name) || declarations.get(local.name).node.kind === 'let';
  const direct = list.specifiers.filter(isDirect);
  const used = new Set(statements.flatMap(({ references }) => references.map(({ node }) => node.name)));
  // Enums, above all: their uses are inlined, and only tests read the objects.
  for (const statement of statements) {
    const isLiteral = initOf(statement.node)?.type === 'ObjectExpression';
    if (isLiteral && !used.has(statement.names[0])) statement.family ??= 'upkeep';
  }
  keepEager(
    statements,
    declarations,
    direct.map(({ local }) => local.name),
  );

  const shown = new Set();
  const reach = (name) => {
    const { family } = declarations.get(name);
    if (family === undefined) return name;
    shown.add(name);
    return `${family}$family.${name}`;
  };
  for (const { references, family } of statements) {
    for (const reference of references) {
      const home = declarations.get(reference.node.name)?.family;
      if (home !== undefined && home !== family)
        replaceReference(text, reference, reach(reference.node.name));
    }
  }
  const cases = list.specifiers
    .filter((specifier) => !isDirect(specifier))
    .map(({ local, exported }) => `case "${exported.name}": return ${reach(local.name)};`);
  const specifiers = direct.map(({ local, exported }) => `${local.name} as ${exported.name}`);
  text.overwrite(
    list.start,
    list.end,
    `${DEFERRED}function internal$(name$) { switch (name$) { ${cases.join(' ')} } }
export { ${specifiers.join(', ')}, internal$ };`,
  );

  for (const family of Object.keys(FAMILIES)) {
    const members = statements.filter((statement) => statement.family === family);
    if (members.length === 0) throw new Error(`Nothing of the family "${family}" can be deferred.`);
    const names = members.flatMap((member) => member.names).filter((name) => shown.has(name));
    text.prependRight(
      members[0].node.start,
      `const ${family}$family = deferred$(function ${family}$load() {\n`,
    );
    text.appendLeft(members.at(-1).node.end, `\nreturn { ${names.join(', ')} };\n});\n`);
    for (const { node } of members) text.move(node.start, node.end, list.start);
  }
  return direct.map(({ exported }) => exported.name);
}

const CORE_IMPORT = /^import \{ (.*) \} from ("[./]+\/core\.js");$/m;

/** The other entry points ask `internal$` for what is not public, so that each loads only the families that it uses. */
function askForInternals(code, direct) {
  return code.replace(CORE_IMPORT, (line, list, path) => {
    const specifiers = list.split(', ').map((specifier) => specifier.split(' as '));
    const asked = specifiers.filter(([name]) => !direct.includes(name));
    if (asked.length === 0) return line;
    const kept = specifiers.filter(([name]) => direct.includes(name)).map((names) => names.join(' as '));
    const bindings = asked.map(([name, local = name]) => `${local} = internal$("${name}")`);
    return `import { ${[...kept, 'internal$'].join(', ')} } from ${path}; const ${bindings.join(', ')};`;
  });
}

/** For the ES modules. `pathOf` gives a module's path below src/. */
export function deferFamilies(pathOf) {
  let direct;
  const edit = (program, text, code, chunk, chunks) => {
    const { exports } = chunks.find(({ fileName }) => fileName === 'index.js');
    direct = defer(program, text, statementsOf(program, code, chunk, pathOf), exports);
  };
  return {
    ...onCore('defer-families', editing(edit)),
    generateBundle(_, files) {
      for (const file of Object.values(files))
        if (file.type === 'chunk' && CORE_IMPORT.test(file.code))
          file.code = askForInternals(file.code, direct);
    },
  };
}
