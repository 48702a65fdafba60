// Lets Jest `require` a package that is an ES module.
const { transformSync } = require('esbuild');

module.exports = { process: (source) => ({ code: transformSync(source, { format: 'cjs' }).code }) };
