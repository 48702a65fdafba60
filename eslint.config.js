const js = require('@eslint/js');
const { defineConfig } = require('eslint/config');
const globals = require('globals');
const typescript = require('typescript-eslint');

/** The rooms of src, in layers. Each may import the layers before its own. */
const LAYERS = [
  ['support'],
  ['data'],
  ['store'],
  ['sdk'],
  ['transport'],
  ['prometheus'],
  ['process'],
  ['requests'],
  ['cluster', 'prom-client', 'push', 'explorer', 'testing'],
  ['setup'],
  ['frameworks'],
  ['register'],
];

const forbid = (regex, reason) => ({ regex, message: `${reason}; see docs/architecture.md.` });
const folders = (...names) => `^\\.\\.?/(\\.\\./)*(${names.join('|')})(/|$)`;

function laterRooms(room) {
  const layer = LAYERS.findIndex((rooms) => rooms.includes(room));
  const later = LAYERS.slice(layer)
    .flat()
    .filter((other) => other !== room);
  if (later.length === 0) return [];
  return [forbid(`^(\\.\\./)+(${later.join('|')})(/|$)`, `src/${room} may not import this room`)];
}

/** A later entry replaces an earlier one for the same file, so each repeats its room's rule. */
function imports(files, ...patterns) {
  return {
    files: [`src/${files}`],
    rules: {
      'no-restricted-imports': [
        'error',
        { patterns: [...laterRooms(files.split('/')[0]), ...patterns] },
      ],
    },
  };
}

const ONE_WAY = 'the subfolders of a room import one way';
const NO_SCRAPES = forbid(folders('prometheus'), 'measuring requests does not know scraping');

const ROOMS = [
  ...LAYERS.flat().map((room) => imports(`${room}/**`)),
  imports(
    'support/**',
    forbid(
      '^(node:(https?|http2|net)$|@opentelemetry/)',
      'src/support knows no HTTP and no metrics',
    ),
  ),
  imports('store/*.ts', forbid(folders('points'), 'the columns do not know points')),
  imports('store/aggregators/**', forbid('^\\.\\./', 'an aggregator knows rows, not tables')),
  imports(
    'sdk/{streams,instruments,late}/**',
    forbid(folders('collection', 'readers'), 'recording does not know collection'),
  ),
  imports(
    'sdk/collection/**',
    forbid(folders('readers'), 'readers own collection, not the reverse'),
  ),
  imports('prometheus/naming/**', forbid(folders('families', 'formats', 'endpoint'), ONE_WAY)),
  imports('prometheus/families/**', forbid(folders('formats', 'endpoint'), ONE_WAY)),
  imports('prometheus/formats/**', forbid(folders('endpoint'), ONE_WAY)),
  imports('requests/**', NO_SCRAPES),
  imports('cluster/storage/**', forbid(folders('archive', 'merge', 'membership'), ONE_WAY)),
  imports('cluster/{archive,merge}/**', forbid(folders('membership'), ONE_WAY)),
  imports('explorer/server/**', forbid(folders('page'), 'the page runs in a browser')),
  imports('explorer/page/**', forbid('^\\.\\./(?!protocol$)', 'the page runs in a browser')),
  imports(
    'explorer/page/findings/**',
    forbid('^\\.\\./\\.\\./(?!protocol$)', 'the page runs in a browser'),
  ),
  imports(
    'frameworks/**',
    NO_SCRAPES,
    forbid('^\\.\\./[^.]', 'a framework may not import another'),
  ),
];

module.exports = defineConfig(
  {
    ignores: [
      'dist',
      '.cache',
      'coverage',
      '**/.next',
      '**/next-env.d.ts',
      'test/stacks/**/dist',
      'test/fixtures/cluster-released',
    ],
  },
  js.configs.recommended,
  {
    languageOptions: { globals: globals.node },
    rules: { eqeqeq: 'error', 'no-eval': 'error', 'no-new-func': 'error' },
  },
  { files: ['**/*.js'], languageOptions: { sourceType: 'commonjs' } },
  {
    files: ['src/**/*.ts', 'examples/**/*.ts'],
    extends: [typescript.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/no-import-type-side-effects': 'error',
      '@typescript-eslint/no-unused-vars': ['error', { argsIgnorePattern: '^_' }],
    },
  },
  ROOMS,
  {
    files: ['test/fixtures/*.jest.js'],
    languageOptions: { globals: globals.jest },
  },
  {
    files: ['test/**/*.{ts,tsx}'],
    extends: [typescript.configs.recommended],
    languageOptions: { globals: globals.jest },
    rules: {
      '@typescript-eslint/no-explicit-any': 'off',
      '@typescript-eslint/no-require-imports': 'off',
    },
  },
);
