// Compares each entry's declarations with its report in api/. With --write, updates the reports.
const { mkdirSync } = require('node:fs');
const path = require('node:path');
const { Extractor, ExtractorConfig } = require('@microsoft/api-extractor');
const manifest = require('../package.json');

const root = path.join(__dirname, '..');
const writes = process.argv.includes('--write');
mkdirSync(path.join(root, 'api'), { recursive: true });

for (const [entry, { types }] of Object.entries(manifest.exports)) {
  if (types === undefined) continue;
  const name = entry === '.' ? 'meterline' : path.basename(entry);
  const config = ExtractorConfig.prepare({
    packageJsonFullPath: path.join(root, 'package.json'),
    configObjectFullPath: undefined,
    configObject: {
      projectFolder: root,
      mainEntryPointFilePath: path.join(root, types),
      newlineKind: 'lf',
      compiler: {
        overrideTsconfig: {
          compilerOptions: { module: 'node16', types: ['node'], skipLibCheck: true },
          files: [types],
        },
      },
      apiReport: {
        enabled: true,
        reportFileName: name,
        reportFolder: path.join(root, 'api'),
        reportTempFolder: path.join(root, '.cache', 'api'),
        // Types that the exports mention are promises too, though they have no name to import.
        includeForgottenExports: true,
      },
      messages: {
        extractorMessageReporting: {
          default: { logLevel: 'none' },
        },
        tsdocMessageReporting: { default: { logLevel: 'error' } },
      },
    },
  });
  const messageCallback = (message) => (message.handled = message.logLevel === 'info');
  if (
    !Extractor.invoke(config, { localBuild: writes, printApiReportDiff: true, messageCallback })
      .succeeded
  ) {
    console.error(`api/${name}.api.md: if the change is meant, run npm run api:write`);
    process.exitCode = 1;
  }
}
