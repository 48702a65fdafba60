// Makes the explorer's page: one HTML document that holds its script and styles.
const { createHash } = require('node:crypto');
const { readFileSync } = require('node:fs');
const path = require('node:path');
const { buildSync } = require('esbuild');

const folder = path.join(__dirname, '..', 'src', 'explorer', 'page');

function compile(file) {
  const { outputFiles } = buildSync({
    entryPoints: [path.join(folder, file)],
    bundle: true,
    minify: true,
    write: false,
    target: ['chrome123', 'firefox124', 'safari17.5'],
  });
  return outputFiles[0].text;
}

function uPlotNotice() {
  const file = path.join(path.dirname(require.resolve('uplot/package.json')), 'LICENSE');
  // A browser reads every line end as \n before it hashes a script.
  return `/*! This page includes uPlot.\n\n${readFileSync(file, 'utf8').replaceAll('\r', '')}*/\n`;
}

const hashOf = (text) => `'sha256-${createHash('sha256').update(text).digest('base64')}'`;

/** Gives the document, and the Content-Security-Policy that lets it do no more than it needs. */
function buildPage() {
  const script = uPlotNotice() + compile('main.ts');
  const style = compile('styles/index.css');
  const html = readFileSync(path.join(folder, 'index.html'), 'utf8')
    .replace('<!-- style -->', () => `<style>${style}</style>`)
    .replace('<!-- script -->', () => `<script>${script}</script>`);
  const policy = [
    "default-src 'none'",
    `script-src ${hashOf(script)}`,
    `style-src ${hashOf(style)}`,
    "connect-src 'self'",
    'img-src data:',
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    "require-trusted-types-for 'script'",
  ].join('; ');
  return { html, policy };
}

module.exports = { buildPage };
