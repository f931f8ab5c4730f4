// The project's own files, for the tests that check its conventions.
import { readdirSync, readFileSync } from 'node:fs';
import { join, sep } from 'node:path';
import { parseAst } from 'rolldown/parseAst';
import { ROOT } from '../docs/manual.js';

export const read = (file) => readFileSync(join(ROOT, file), 'utf8');

/** `{ file, text }` for each program and page in the folders. The tests of conventions quote what they forbid. */
export function filesIn(...folders) {
  return folders
    .flatMap((folder) =>
      readdirSync(join(ROOT, folder), { recursive: true }).map((file) => join(folder, file)),
    )
    .map((file) => file.replaceAll(sep, '/'))
    .filter((file) => /\.([cm]?[jt]s|md)$/.test(file) && !/node_modules|^test\/project\//.test(file))
    .map((file) => ({ file, text: read(file) }));
}

export const withoutComments = (text) => text.replace(/^\s*\/\*[\s\S]*?\*\/|(?<=^|\s)\/\/.*/gm, '');

/** The words of prose and of identifiers, in lower case: `FATE_SHIFT` and `fateShift` are the same two. */
export const wordsIn = (text) =>
  (text.match(/[A-Z]?[a-z]+|[A-Z]+(?![a-z])/g) ?? []).map((word) => word.toLowerCase());

/** Every node of a file's syntax tree, as `[node, ancestors]` with the nearest ancestor first. */
export function nodesIn({ file, text }) {
  const nodes = [];
  const visit = (node, ancestors) => {
    if (typeof node !== 'object' || node === null) return;
    if ('type' in node) nodes.push([node, ancestors]);
    const around = 'type' in node ? [node, ...ancestors] : ancestors;
    for (const child of Object.values(node)) visit(child, around);
  };
  visit(
    parseAst(text, { lang: /\.d\.ts$/.test(file) ? 'dts' : file.endsWith('ts') ? 'ts' : 'js' }, file),
    [],
  );
  return nodes;
}
