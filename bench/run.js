// npm run bench [-- options]       the headline rows
//   --all           every row
//   --suite <name>  every row of bench/suites/<name>.js; may be repeated
//   --only <text>   only the runs with a row whose title has this text; may be repeated
//   --against <dir> another built checkout of meterline takes the peers' place; may be repeated
//   --node <major>  on Node 26 or 24, against OpenTelemetry JS 3 (installed under .cache)
//   --write         saves the suites that ran, and redraws docs/performance.md and its chart
const { spawnSync } = require('node:child_process');
const { readdirSync } = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { parseArgs } = require('node:util');
const { installTool } = require('../scripts/tools');
const { officialVersion } = require('./libraries');
const { publish, tableHead, tableRow } = require('./report');

const flag = { type: 'boolean' };
const { values: args } = parseArgs({
  options: {
    all: flag,
    node: { type: 'string' },
    write: flag,
    only: { type: 'string', multiple: true },
    against: { type: 'string', multiple: true },
    suite: { type: 'string', multiple: true },
  },
});

function withResults(row, figures) {
  const values = Object.fromEntries(
    Object.entries(figures).map(([library, all]) => [library, all[row.figure]]),
  );
  delete values.bare;
  return { ...row, values };
}

function isWanted({ title, isHeadline }) {
  if (args.only) return args.only.some((text) => title.toLowerCase().includes(text.toLowerCase()));
  return isHeadline || args.all || args.suite;
}

async function main() {
  if (args.write && (args.only || args.against || !(args.all || args.suite)))
    throw new Error(
      '--write saves whole suites, so it needs --all or --suite, and no --only or --against',
    );
  const setting = {
    node: process.version,
    machine: `${os.cpus().length} cores of ${os.cpus()[0].model}, ${os.type()}`,
    openTelemetry: officialVersion(),
  };
  console.log(`Node ${setting.node}, ${setting.machine}\n\n${tableHead()}`);
  const suites = readdirSync(path.join(__dirname, 'suites')).map((file) => path.parse(file).name);
  const builds = args.against?.map((folder) => path.resolve(folder));
  for (const suite of args.suite ?? suites) {
    const results = [];
    for (const { run, rows } of require(`./suites/${suite}`)) {
      if (!rows.some(isWanted)) continue;
      const figures = await run(builds);
      for (const row of rows) {
        results.push(withResults(row, figures));
        const compared = builds?.map((build) => ({
          meterline: figures.meterline,
          [build]: figures[build],
        }));
        for (const some of compared ?? [figures]) console.log(tableRow(withResults(row, some)));
      }
    }
    if (args.write) await publish(setting, suite, results);
  }
}

if (args.node && !process.env.BENCH_OTEL_FOLDER) {
  const { program, folder } = installTool(`node${args.node}`);
  process.exitCode = spawnSync(program, process.argv.slice(1), {
    stdio: 'inherit',
    env: { ...process.env, BENCH_OTEL_FOLDER: folder },
  }).status;
} else {
  main();
}
