const js = require('@eslint/js');
const { defineConfig } = require('eslint/config');
const globals = require('globals');
const typescript = require('typescript-eslint');

const OPTIONAL_ROOMS = ['express', 'prom-client', 'cluster', 'testing'];

/** Data flows one way, so each room may not import the rooms after it. */
function room(name, forbidden) {
  const regex = `^(\\.\\./)+(${forbidden.join('|')})/`;
  const message = `src/${name} may not depend on this room; see docs/architecture.md.`;
  return {
    files: [`src/${name}/**`],
    rules: { 'no-restricted-imports': ['error', { patterns: [{ regex, message }] }] },
  };
}

module.exports = defineConfig(
  { ignores: ['dist', '.cache', 'coverage'] },
  js.configs.recommended,
  {
    languageOptions: { globals: globals.node },
    rules: { eqeqeq: 'error', 'no-eval': 'error', 'no-new-func': 'error' },
  },
  { files: ['**/*.js'], languageOptions: { sourceType: 'commonjs' } },
  {
    files: ['src/**/*.ts'],
    extends: [typescript.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/no-import-type-side-effects': 'error',
    },
  },
  room('model', ['support', 'sdk', 'prometheus', ...OPTIONAL_ROOMS]),
  room('support', ['sdk', 'prometheus', ...OPTIONAL_ROOMS]),
  room('sdk', ['prometheus', ...OPTIONAL_ROOMS]),
  room('prometheus', OPTIONAL_ROOMS),
  {
    files: ['test/fixtures/*.jest.js'],
    languageOptions: { globals: globals.jest },
  },
  {
    files: ['test/**/*.ts'],
    extends: [typescript.configs.recommended],
    languageOptions: { globals: globals.jest },
    rules: {
      '@typescript-eslint/no-explicit-any': 'off',
      '@typescript-eslint/no-require-imports': 'off',
    },
  },
);
