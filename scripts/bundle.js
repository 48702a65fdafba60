// Joins the source into a file for each entry and a few that entries share, since Node spends
// longer finding and opening small modules than running them. No code is in two files, and nothing
// is minified, so classes have one identity and stack traces keep their names.
//
// Node gets CommonJS for `require` and `import` alike. Bundlers get dist/module for both, because
// CommonJS inside an ES module bundle cannot `require` Node's own modules.
const { existsSync, readFileSync, writeFileSync } = require('node:fs');
const path = require('node:path');
const { transform } = require('esbuild');
const { rollup } = require('rollup');

/** A `require` in the source marks what is loaded only when wanted. */
const LAZY_REQUIRE = /\brequire\("([^"]+)"\)/g;

function sourceFile(specifier, importer) {
  const stem = path.resolve(path.dirname(importer), specifier);
  return [`${stem}.ts`, path.join(stem, 'index.ts'), `${stem}.js`].find(existsSync);
}

function typeScript(root) {
  const tsconfigRaw = readFileSync(path.join(root, 'tsconfig.json'), 'utf8');
  return {
    name: 'typescript',
    resolveId(specifier, importer) {
      if (importer === undefined || path.isAbsolute(specifier)) return specifier;
      return specifier.startsWith('.') ? sourceFile(specifier, importer) : false;
    },
    /** A JavaScript file in the source is run now, and only the values that it exports are kept. */
    load(file) {
      if (!file.endsWith('.js')) return null;
      return Object.entries(require(file))
        .map(([name, value]) => `export const ${name} = ${JSON.stringify(value)};\n`)
        .join('');
    },
    async transform(source) {
      return (await transform(source, { loader: 'ts', target: 'node20', tsconfigRaw })).code;
    },
  };
}

/** For Node: a lazily required module of ours gets a file of its own. */
function keepLazy() {
  return {
    name: 'keep-lazy',
    transform(code, importer) {
      return code.replace(LAZY_REQUIRE, (call, specifier) => {
        if (!specifier.startsWith('.')) return call;
        const id = sourceFile(specifier, importer);
        return `require("chunk:${this.emitFile({ type: 'chunk', id, preserveSignature: 'allow-extension' })}")`;
      });
    },
    renderChunk(code) {
      return code.replace(/"chunk:([^"]+)"/g, (_, chunk) => `'./${this.getFileName(chunk)}'`);
    },
  };
}

/** For bundlers: each lazy `require` becomes an import. */
function hoistLazy() {
  return {
    name: 'hoist-lazy',
    transform(code) {
      const imports = [];
      const rest = code.replace(LAZY_REQUIRE, (_, specifier) => {
        imports.push(`import * as lazy${imports.length} from "${specifier}";\n`);
        return `lazy${imports.length - 1}`;
      });
      return imports.join('') + rest;
    },
  };
}

/** Puts all that the main entry imports in one file. */
function coreChunk(main) {
  let core;
  return (id, { getModuleInfo }) => {
    if (core === undefined) {
      core = new Set([main]);
      for (const member of core)
        for (const other of getModuleInfo(member).importedIds) core.add(other);
    }
    return id !== main && core.has(id) ? 'core' : undefined;
  };
}

/** The source file of each entry in `exports`, by the name of its built file. */
function entriesOf(root) {
  const entries = Object.values(require(path.join(root, 'package.json')).exports)
    .filter(({ types }) => types !== undefined)
    .map((entry) => [
      path.basename(entry.default, '.js'),
      path.join(root, entry.types.replace('dist/types', 'src').replace('.d.ts', '.ts')),
    ]);
  return Object.fromEntries(entries);
}

async function bundle(root, dist) {
  const input = entriesOf(root);
  for (const [format, dir, lazy] of [
    ['cjs', dist, keepLazy()],
    ['es', path.join(dist, 'module'), hoistLazy()],
  ]) {
    const build = await rollup({
      input,
      plugins: [typeScript(root), lazy],
      onwarn(warning) {
        throw new Error(warning.message);
      },
    });
    await build.write({
      format,
      dir,
      chunkFileNames: '[name].js',
      manualChunks: coreChunk(input.index),
      hoistTransitiveImports: false,
      minifyInternalExports: false,
      esModule: true,
      generatedCode: { preset: 'es2015', symbols: false },
    });
  }
  writeFileSync(
    path.join(dist, 'module', 'package.json'),
    '{ "type": "module", "sideEffects": ["./register.js"] }\n',
  );
}

module.exports = { bundle };
