// npm run bench [-- options]
//   --all          also the further workloads
//   --only <text>  only the runs with a row whose title has this text
//   --node24       on Node 24, against OpenTelemetry JS 3 (installed under .cache)
//   --write        saves the results and redraws docs/performance.md and its chart
const { spawnSync } = require('node:child_process');
const os = require('node:os');
const { parseArgs } = require('node:util');
const { installNode24 } = require('../scripts/node24');
const { officialVersion } = require('./libraries');
const { publish, tableHead, tableRow } = require('./report');
const { FURTHER, HEADLINE } = require('./suite');

const flag = { type: 'boolean' };
const { values: args } = parseArgs({
  options: { all: flag, node24: flag, write: flag, only: { type: 'string' } },
});

function withResults(row, figures) {
  const values = Object.fromEntries(
    Object.entries(figures).map(([library, all]) => [library, all[row.figure]]),
  );
  delete values.bare;
  return { ...row, values };
}

async function main() {
  if (args.write && args.only)
    throw new Error('--write saves whole runs, so it cannot go with --only');
  const entries = args.all || args.only ? [...HEADLINE, ...FURTHER] : HEADLINE;
  const wanted = ({ title }) => title.toLowerCase().includes(args.only?.toLowerCase() ?? '');
  const results = {
    node: process.version,
    machine: `${os.cpus().length} cores of ${os.cpus()[0].model}, ${os.type()}`,
    openTelemetry: officialVersion(),
    rows: [],
  };
  console.log(`Node ${results.node}, ${results.machine}\n\n${tableHead()}`);
  for (const { run, rows } of entries.filter((entry) => entry.rows.some(wanted))) {
    if (rows[0].figure === 'kept' && spawnSync('wrk').error) {
      console.log(`| ${rows[0].title} | not measured: install wrk |`);
      continue;
    }
    const figures = await run();
    for (const row of rows) {
      results.rows.push(withResults(row, figures));
      console.log(tableRow(results.rows.at(-1)));
    }
  }
  if (args.write) await publish(results);
}

if (args.node24) {
  const { node, folder } = installNode24();
  const rest = process.argv.slice(1).filter((arg) => arg !== '--node24');
  process.exitCode = spawnSync(node, rest, {
    stdio: 'inherit',
    env: { ...process.env, BENCH_OTEL_FOLDER: folder },
  }).status;
} else {
  main();
}
