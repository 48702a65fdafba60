// Builds an emptied dist. With --no-types it only replaces the JavaScript, which takes a second.
const { execFileSync } = require('node:child_process');
const { existsSync, readdirSync, readFileSync, rmSync, writeFileSync } = require('node:fs');
const path = require('node:path');
const { bundle } = require('./bundle');

const root = path.join(__dirname, '..');
const dist = path.join(root, 'dist');
/** The explorer's page is checked apart, against the browser's types instead of Node's. */
const PROJECTS = [root, path.join(root, 'src', 'explorer', 'page')];
const withTypes = !process.argv.includes('--no-types');

/** TypeScript 7 loads no `@types` package unasked, and then does not know `node:http`. */
function referenceNodeTypes() {
  for (const { types } of Object.values(require('../package.json').exports)) {
    if (types === undefined) continue;
    const file = path.join(root, types);
    writeFileSync(file, `/// <reference types="node" />\n${readFileSync(file, 'utf8')}`);
  }
}

async function build() {
  for (const name of existsSync(dist) ? readdirSync(dist) : []) {
    if (withTypes || name !== 'types') rmSync(path.join(dist, name), { recursive: true });
  }
  for (const project of withTypes ? PROJECTS : []) {
    execFileSync(process.execPath, [require.resolve('typescript/bin/tsc'), '-p', project], {
      stdio: 'inherit',
    });
  }
  if (withTypes) referenceNodeTypes();
  await bundle(root, dist);
}

build().catch((error) => {
  console.error(error.message);
  process.exitCode = 1;
});
