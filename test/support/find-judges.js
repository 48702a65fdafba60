// Runs once before all tests: looks for the independent tools that judge our output.
const { spawnSync } = require('node:child_process');
const { existsSync, readdirSync } = require('node:fs');
const path = require('node:path');

/** Debian keeps Postgres's programs off the PATH. Elsewhere this is empty, so the PATH is used. */
const DEBIAN_POSTGRES = '/usr/lib/postgresql';
const [version] = existsSync(DEBIAN_POSTGRES) ? readdirSync(DEBIAN_POSTGRES) : [];
const POSTGRES = version === undefined ? '' : path.join(DEBIAN_POSTGRES, version, 'bin');

const PROBES = [
  ['prometheus', '--version'],
  ['promtool', '--version'],
  ['/usr/bin/python3', '-c', 'import prometheus_client'],
  ['openssl', 'version'],
  ['prometheus-pushgateway', '--version'],
  ['prometheus-node-exporter', '--version'],
  ['chromium', '--version'],
  [path.join(POSTGRES, 'initdb'), '--version'],
  ['redis-server', '--version'],
];

module.exports = () => {
  process.env.METERLINE_POSTGRES = POSTGRES;
  const missing = PROBES.filter(([command, ...args]) => spawnSync(command, args).status !== 0);
  process.env.METERLINE_JUDGES = missing.length === 0 ? 'present' : 'missing';
  if (missing.length === 0) return;
  const advice =
    `Not working here: ${missing.map((probe) => probe.join(' ')).join('; ')}\n` +
    'Install them with: apt-get install prometheus prometheus-pushgateway prometheus-node-exporter python3-prometheus-client openssl chromium postgresql redis-server';
  if (process.env.CI === 'true') throw new Error(advice);
  console.warn(`\n${advice}\nThe tests that need them are skipped.\n`);
};
