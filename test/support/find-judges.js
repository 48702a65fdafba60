// Runs once before all tests: looks for the independent tools that judge our output.
const { spawnSync } = require('node:child_process');

const PROBES = [
  ['prometheus', '--version'],
  ['promtool', '--version'],
  ['/usr/bin/python3', '-c', 'import prometheus_client'],
  ['openssl', 'version'],
  ['prometheus-pushgateway', '--version'],
  ['prometheus-node-exporter', '--version'],
  ['chromium', '--version'],
];

module.exports = () => {
  const missing = PROBES.filter(([command, ...args]) => spawnSync(command, args).status !== 0);
  process.env.METERLINE_JUDGES = missing.length === 0 ? 'present' : 'missing';
  if (missing.length === 0) return;
  const advice =
    `Not working here: ${missing.map((probe) => probe.join(' ')).join('; ')}\n` +
    'Install them with: apt-get install prometheus prometheus-pushgateway prometheus-node-exporter python3-prometheus-client openssl chromium';
  if (process.env.CI === 'true') throw new Error(advice);
  console.warn(`\n${advice}\nThe tests that need them are skipped.\n`);
};
