// Tables and the chart, made from results alone.
const { existsSync, readFileSync, writeFileSync } = require('node:fs');
const path = require('node:path');

const DOCS = path.join(__dirname, '..', 'docs');
const HEADLINE_SUITES = ['whole-service', 'ordinary', 'scrapes', 'recording'];
/** The page leads with the chart's rows and these. */
const ALSO_LEADING = [
  '500 prom-client metrics through the bridge: scrape CPU',
  'Express throughput kept',
];

const resultsFile = (major) => path.join(__dirname, 'results', `node${major}.json`);
const readResults = (major) =>
  existsSync(resultsFile(major)) ? JSON.parse(readFileSync(resultsFile(major), 'utf8')) : {};

const number = (value) =>
  Number(value.toPrecision(value < 1000 ? 3 : 4)).toLocaleString('en-US', {
    maximumFractionDigits: 1,
  });

function compare({ values: { meterline, ...peers }, unit, noRatio }) {
  const higherIsBetter = unit === '%';
  const [peer, best] =
    Object.entries(peers)
      .filter(([, value]) => Number.isFinite(value))
      .sort((a, b) => (higherIsBetter ? b[1] - a[1] : a[1] - b[1]))[0] ?? [];
  const hasRatio = peer !== undefined && !higherIsBetter && !noRatio && meterline > 0;
  return { meterline, peer, best, ratio: hasRatio ? best / meterline : undefined };
}

function cellsOf(row) {
  if (row === undefined) return { ours: '', theirs: '', peer: '', ratio: '' };
  const { meterline, peer = '', best, ratio } = compare(row);
  const amount = (value) => (value === undefined ? '' : `${number(value)} ${row.unit}`);
  return {
    ours: amount(meterline),
    theirs: amount(best),
    peer,
    ratio: ratio ? `${number(ratio)}×` : '',
  };
}

const line = (cells) => `| ${cells.join(' | ')} |`;

function tableHead(...more) {
  return [
    line(['Workload', 'meterline', 'Best peer', 'Which', 'Ratio', ...more]),
    line(['---', '---:', '---:', '---', '---:', ...more.map(() => '---:')]),
  ].join('\n');
}

function tableRow(row, ...more) {
  const { ours, theirs, peer, ratio } = cellsOf(row);
  return line([row.title, ours, theirs, peer, ratio, ...more]);
}

const onNode20 = (row, older) => cellsOf(older.find(({ title }) => title === row.title));

function leadingTable(rows, older) {
  const lines = rows.map((row) => {
    const { ours, ratio } = onNode20(row, older);
    return tableRow(row, [ours, ratio].filter(Boolean).join(', '));
  });
  return [tableHead('On Node 20'), ...lines].join('\n');
}

function figureOf(row) {
  const { ours, theirs, peer, ratio } = cellsOf(row);
  // Against ourselves with another option, a ratio would read as a win.
  if (peer.startsWith('meterline '))
    return `${ours}, or ${theirs}${peer.slice('meterline'.length)}`;
  return theirs ? `${ours} (${ratio || `peer ${theirs}`})` : ours;
}

/** A line for each workload. A row's title is its workload, and after a colon its measure. */
function compactTable(rows, older) {
  const workloads = new Map();
  for (const row of rows) {
    const [workload, measure] = row.title.split(': ');
    if (!workloads.has(workload)) workloads.set(workload, { figures: [], ratios: [] });
    const { figures, ratios } = workloads.get(workload);
    const { peer, ratio } = onNode20(row, older);
    figures.push([measure, figureOf(row)].filter(Boolean).join(' '));
    if (ratio && !peer.startsWith('meterline ')) ratios.push(ratio);
  }
  return [
    line(['Workload', 'meterline', 'Ratios on Node 20']),
    line(['---', '---', '---']),
    ...[...workloads].map(([workload, { figures, ratios }]) =>
      line([workload, figures.join('; '), ratios.join('; ')]),
    ),
  ].join('\n');
}

/** A pair of bars for each row, scaled to the longer. */
function chart(node, rows) {
  const bars = rows.map((row, i) => {
    const { meterline, peer, best, ratio } = compare(row);
    const y = 56 + i * 52;
    const bar = (offset, value, colour, label) => {
      const width = Math.max(1.5, (300 * value) / Math.max(best, meterline));
      return (
        `<rect x="310" y="${y + offset}" width="${width.toFixed(1)}" height="16" fill="${colour}"/>` +
        `<text x="${(316 + width).toFixed(1)}" y="${y + offset + 13}">${number(value)} ${row.unit}, ${label}</text>`
      );
    };
    const title = `<text x="300" y="${y + 22}" text-anchor="end">${row.title}</text>`;
    return (
      title +
      bar(0, best, '#adb5bd', peer) +
      bar(19, meterline, '#1971c2', ratio ? `meterline (${number(ratio)}×)` : 'meterline')
    );
  });
  const height = 60 + bars.length * 52;
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="880" height="${height}" font-family="sans-serif" font-size="13" fill="#212529">`,
    `<rect width="880" height="${height}" fill="#fff"/>`,
    `<text x="16" y="30" font-size="16" font-weight="bold">meterline and the best peer on Node ${node}; shorter is better</text>`,
    ...bars,
    '</svg>\n',
  ].join('\n');
}

/** Rewrites the chart, and what stands between the markers in docs/performance.md. */
async function redraw() {
  const runs = [26, 20].map(readResults);
  const [latest, older] = runs.map(({ suites = {} }) =>
    [...new Set([...HEADLINE_SUITES, ...Object.keys(suites)])].flatMap(
      (name) => suites[name] ?? [],
    ),
  );
  const isLeading = (row) => row.isHeadline || ALSO_LEADING.includes(row.title);
  const sections = {
    leading: leadingTable(latest.filter(isLeading), older),
    rest: compactTable(
      latest.filter((row) => !isLeading(row)),
      older,
    ),
    setting: runs
      .map(
        ({ node, openTelemetry, machine }) =>
          `- Node ${node} with OpenTelemetry JS ${openTelemetry}, on ${machine}`,
      )
      .join('\n'),
  };
  const page = path.join(DOCS, 'performance.md');
  const text = readFileSync(page, 'utf8').replace(
    /<!-- (\w+) -->[^]*?<!-- end -->/g,
    (_, name) => `<!-- ${name} -->\n\n${sections[name]}\n\n<!-- end -->`,
  );
  writeFileSync(page, await require('prettier').format(text, { parser: 'markdown' }));
  const headline = latest.filter((row) => row.isHeadline);
  writeFileSync(path.join(DOCS, 'performance.svg'), chart(runs[0].node, headline));
}

/** Saves one suite's rows in place of its earlier ones. */
async function publish(setting, suite, rows) {
  const major = parseInt(setting.node.slice(1));
  const suites = { ...readResults(major).suites, [suite]: rows };
  writeFileSync(resultsFile(major), `${JSON.stringify({ ...setting, suites }, null, 1)}\n`);
  await redraw();
}

module.exports = { tableHead, tableRow, publish, redraw };
