// Tables and the chart, made from results alone.
const { readdirSync, readFileSync, writeFileSync } = require('node:fs');
const path = require('node:path');

const RESULTS = path.join(__dirname, 'results');
const DOCS = path.join(__dirname, '..', 'docs');

const number = (value) =>
  Number(value.toPrecision(value < 1000 ? 3 : 4)).toLocaleString('en-US', {
    maximumFractionDigits: 1,
  });

function compare({ values: { meterline, ...peers }, unit, target, atLeast, noRatio }) {
  const higherIsBetter = unit === '%';
  const [peer, best] =
    Object.entries(peers).sort((a, b) => (higherIsBetter ? b[1] - a[1] : a[1] - b[1]))[0] ?? [];
  const ratio = peer === undefined || higherIsBetter || noRatio ? undefined : best / meterline;
  return { meterline, peer, best, ratio, isShort: ratio < target || meterline < atLeast };
}

function tableHead() {
  return '| Workload | meterline | Best peer | Which | Ratio | Target |\n| --- | ---: | ---: | --- | ---: | --- |';
}

function tableRow(row) {
  const { meterline, peer, best, ratio, isShort } = compare(row);
  const amount = (value) => (value === undefined ? '' : `${number(value)} ${row.unit}`);
  const goal = row.target ? `${row.target}×` : row.atLeast ? `${row.atLeast} %` : '';
  const cells = [
    row.title,
    amount(meterline),
    amount(best),
    peer ?? '',
    ratio ? `${number(ratio)}×` : '',
    goal + (isShort ? ', **missed**' : ''),
  ];
  return `| ${cells.join(' | ')} |`;
}

const hasGoal = (row) => Boolean(row.target ?? row.atLeast);

function table({ node, machine, openTelemetry, rows }, filter) {
  return [
    `Node ${node}, OpenTelemetry JS ${openTelemetry}, ${machine}.\n`,
    tableHead(),
    ...rows.filter(filter).map(tableRow),
  ].join('\n');
}

/** A pair of bars for each headline row, scaled to the best peer. */
function chart({ node, rows }) {
  const bars = rows
    .filter((row) => row.target)
    .map((row, i) => {
      const { meterline, peer, best, ratio } = compare(row);
      const y = 56 + i * 52;
      const bar = (offset, value, colour, label) => {
        const width = Math.max(1.5, (330 * value) / Math.max(best, meterline));
        return (
          `<rect x="250" y="${y + offset}" width="${width.toFixed(1)}" height="16" fill="${colour}"/>` +
          `<text x="${(256 + width).toFixed(1)}" y="${y + offset + 13}">${number(value)} ${row.unit}, ${label}</text>`
        );
      };
      const title = `<text x="240" y="${y + 22}" text-anchor="end">${row.title}</text>`;
      return (
        title +
        bar(0, best, '#adb5bd', peer) +
        bar(19, meterline, '#1971c2', `meterline (${number(ratio)}×)`)
      );
    });
  const height = 60 + bars.length * 52;
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="840" height="${height}" font-family="sans-serif" font-size="13" fill="#212529">`,
    `<rect width="840" height="${height}" fill="#fff"/>`,
    `<text x="16" y="30" font-size="16" font-weight="bold">meterline and the best peer on Node ${node}; shorter is better</text>`,
    ...bars,
    '</svg>\n',
  ].join('\n');
}

/** Saves a run, and rewrites what stands between the markers in docs/performance.md. */
async function publish(results) {
  writeFileSync(
    path.join(RESULTS, `node${parseInt(results.node.slice(1))}.json`),
    `${JSON.stringify(results, null, 1)}\n`,
  );
  const runs = readdirSync(RESULTS)
    .sort()
    .map((file) => JSON.parse(readFileSync(path.join(RESULTS, file), 'utf8')));
  const sections = {
    headline: runs.map((run) => table(run, hasGoal)).join('\n\n'),
    further: table(runs[0], (row) => !hasGoal(row)),
  };
  const page = path.join(DOCS, 'performance.md');
  const text = readFileSync(page, 'utf8').replace(
    /<!-- (\w+) -->[^]*?<!-- end -->/g,
    (_, name) => `<!-- ${name} -->\n\n${sections[name]}\n\n<!-- end -->`,
  );
  writeFileSync(page, await require('prettier').format(text, { parser: 'markdown' }));
  writeFileSync(path.join(DOCS, 'performance.svg'), chart(runs[0]));
}

module.exports = { tableHead, tableRow, publish };
