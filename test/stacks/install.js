// Installs the stacks' packages and our tarball outside the checkout, as a user has them.
const { execFileSync } = require('node:child_process');
const { copyFileSync, mkdtempSync } = require('node:fs');
const { tmpdir } = require('node:os');
const path = require('node:path');
const { version } = require('../../package.json');
const findJudges = require('../support/find-judges');

const npm = (cwd, ...args) =>
  execFileSync('npm', [...args, '--loglevel=error'], {
    cwd,
    stdio: ['ignore', 'ignore', 'inherit'],
  });

module.exports = () => {
  findJudges();
  const folder = mkdtempSync(path.join(tmpdir(), 'meterline-stacks-'));
  process.env.METERLINE_STACKS = folder;
  for (const file of ['package.json', 'package-lock.json'])
    copyFileSync(path.join(__dirname, file), path.join(folder, file));
  npm(path.join(__dirname, '..', '..'), 'pack', '--pack-destination', folder);
  npm(folder, 'install', `./meterline-${version}.tgz`);
};
