// The packages are installed one folder up.
module.exports = { turbopack: { root: require('node:path').join(__dirname, '..') } };
