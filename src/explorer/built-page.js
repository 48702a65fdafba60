// The build replaces this file with the values that it exports. Tests, which load the source, run it.
module.exports = require('../../scripts/explorer-page').buildPage();
