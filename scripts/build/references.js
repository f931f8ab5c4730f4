// Which top-level names a statement declares and uses. The core has no `var` below its top level.

const isNode = (value) => typeof value?.type === 'string';
const isFunction = (node) => /^(Arrow)?Function(Declaration|Expression)$/.test(node.type);

/** The names that a declaration, or a pattern in one, binds. */
export function declaredBy(node) {
  switch (node?.type) {
    case 'Identifier':
      return [node.name];
    case 'VariableDeclaration':
      return node.declarations.flatMap(({ id }) => declaredBy(id));
    case 'FunctionDeclaration':
    case 'ClassDeclaration':
      return [node.id.name];
    case 'ObjectPattern':
      return node.properties.flatMap((property) => declaredBy(property.value ?? property));
    case 'ArrayPattern':
      return node.elements.flatMap(declaredBy);
    case 'AssignmentPattern':
      return declaredBy(node.left);
    case 'RestElement':
      return declaredBy(node.argument);
    default:
      return [];
  }
}

/** The names that are local to a node. */
function localsOf(node) {
  const own = node.type.endsWith('Expression') ? declaredBy(node.id) : [];
  if (isFunction(node)) return [...own, ...node.params.flatMap(declaredBy)];
  if (node.type === 'CatchClause') return declaredBy(node.param);
  if (node.type === 'BlockStatement' || node.type === 'StaticBlock') return node.body.flatMap(declaredBy);
  if (node.type === 'SwitchStatement')
    return node.cases.flatMap((each) => each.consequent.flatMap(declaredBy));
  const head = node.type.startsWith('For') ? (node.init ?? node.left) : undefined;
  return head?.type === 'VariableDeclaration' ? declaredBy(head) : own;
}

const isLabel = (node, key) => key === 'label' || ((key === 'key' || key === 'property') && !node.computed);

/**
 * Each use in `statement` of a name from outside it, as `{ node, parent, later }`. `later` says that the use is not
 * evaluated with the statement, because it is in a function or in the initializer of an instance's field.
 */
export function referencesIn(statement) {
  const found = [];
  const visit = (node, parent, outerLocals, later) => {
    if (node.type === 'Identifier') {
      if (!outerLocals.includes(node.name)) found.push({ node, parent, later });
      return;
    }
    const added = localsOf(node);
    const locals = added.length === 0 ? outerLocals : [...outerLocals, ...added];
    for (const key in node) {
      if (isLabel(node, key)) continue;
      const waits =
        isFunction(node) || (node.type === 'PropertyDefinition' && key === 'value' && !node.static);
      const value = node[key];
      for (const child of Array.isArray(value) ? value : [value])
        if (isNode(child)) visit(child, node, locals, later || waits);
    }
  };
  visit(statement, undefined, declaredBy(statement), false);
  return found;
}

/** Puts an expression in the place of a reference. */
export function replaceReference(text, { node, parent }, expression) {
  const isCalled = parent.type === 'CallExpression' && parent.callee === node;
  const value = isCalled ? `(0, ${expression})` : expression;
  text.overwrite(node.start, node.end, parent.shorthand ? `${node.name}: ${value}` : value);
}
