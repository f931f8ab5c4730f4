// Joins the compiler's modules into ES modules, and into a CommonJS mirror of them.
//
// The exports map gives a thread one of the two, whether it imports, requires or does both: the ES modules
// wherever they can be required, and otherwise the mirror, which `import` reaches through .mjs files.
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { basename, isAbsolute, join, relative } from 'node:path';
import { rolldown } from 'rolldown';
import { constantBindings } from './constants.js';
import { DIST, INTERNAL, MIRROR, OUTER, PRIVATE, PUBLIC } from './entries.js';
import { deferFamilies } from './families.js';
import { minify } from './minify.js';

/**
 * Keeps `import.meta.url` what it was before bundling. Jest loads the mirror even where Node would not, but the
 * checker's workers are plain Node and must run the build that a scenario's imports get there. Only the
 * real `process`, outside Jest's sandbox, says which that is.
 */
function ownUrl(file, format) {
  const beside = `'./${basename(file)}'`;
  const nodeTakesModules = "require('node:vm').runInThisContext('process.features.require_module')";
  const path = format === 'es' ? beside : `${nodeTakesModules} ? '../../${file}' : ${beside}`;
  return `new URL(${path}, import.meta.url).href`;
}

async function writeBuild(compiled, dir, format) {
  const pathOf = (id) => relative(compiled, id).replaceAll('\\', '/');
  const folderOf = (id) => OUTER.find((folder) => pathOf(id).startsWith(`${folder}/`));
  const isCore = (id) => isAbsolute(id) && folderOf(id) === undefined;
  const rewrite = (code, id) => {
    const located = code.replaceAll('import.meta.url', ownUrl(pathOf(id), format));
    if (format === 'es') return located;
    // Jest refuses a real import(). Only that of a user's module has to stay one.
    return located.replace(/\bimport\(('[^.'][^']*')\)/g, 'Promise.resolve().then(() => require($1))');
  };
  const load = (id) =>
    existsSync(`${id}.map`)
      ? { code: rewrite(readFileSync(id, 'utf8'), id), map: readFileSync(`${id}.map`, 'utf8') }
      : null;
  const build = await rolldown({
    cwd: compiled,
    input: Object.fromEntries(
      [...PUBLIC, ...PRIVATE, ...INTERNAL].map((name) => [name, join(compiled, `${name}.js`)]),
    ),
    external: (id) => !id.startsWith('.') && !isAbsolute(id),
    platform: 'node',
    plugins: [
      { name: 'module-syntax', load },
      format === 'es' && deferFamilies(pathOf),
      constantBindings,
      ...minify,
    ],
    checks: { bundlerTimings: false },
    experimental: { attachDebugInfo: 'none' },
  });
  const { output } = await build.write({
    dir,
    format,
    strict: format === 'cjs',
    sourcemap: true,
    sourcemapExcludeSources: true,
    comments: { jsdoc: false, legal: false, annotation: true },
    minifyInternalExports: false,
    minify: false, // By default the output is printed again, which would put the core's spaces back.
    codeSplitting: { groups: [{ name: 'core', test: isCore }] },
    chunkFileNames({ moduleIds }) {
      const folder = moduleIds.map(folderOf).find((found) => found !== undefined);
      return folder === undefined ? '[name].js' : `${folder}/[name].js`;
    },
  });
  await build.close();
  return output;
}

export async function bundle(compiled) {
  const [chunks] = await Promise.all([writeBuild(compiled, DIST, 'es'), writeBuild(compiled, MIRROR, 'cjs')]);
  writeFileSync(join(MIRROR, 'package.json'), '{ "type": "commonjs" }\n');
  for (const name of PUBLIC) {
    const { exports } = chunks.find(({ fileName }) => fileName === `${name}.js`);
    const source = `export { ${exports.join(', ')} } from './${basename(name)}.js';\n`;
    writeFileSync(join(MIRROR, `${name}.mjs`), source);
  }
}
