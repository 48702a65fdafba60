const { rmSync } = require('node:fs');

module.exports = () => rmSync(process.env.METERLINE_STACKS, { recursive: true, force: true });
