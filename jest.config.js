module.exports = {
  roots: ['<rootDir>/test'],
  testMatch: ['**/*.test.ts'],
  // The stacks are applications with packages of their own.
  testPathIgnorePatterns: ['/node_modules/', '<rootDir>/test/stacks/'],
  modulePathIgnorePatterns: ['<rootDir>/test/stacks/'],
  // Tests are only transpiled; test/types.test.ts and `npm run typecheck` check types.
  transform: {
    '\\.ts$': ['ts-jest', { tsconfig: 'test/tsconfig.json' }],
    '/node_modules/.*\\.js$': '<rootDir>/test/support/to-commonjs.js',
  },
  // Hono 5 is an ES module only, under its own name too in `npm run test:latest`.
  transformIgnorePatterns: ['/node_modules/(?!hono5?/)'],
  // In this process tests load the source. Child processes load the build, as users do.
  moduleNameMapper: {
    '^meterline$': '<rootDir>/src',
    '^meterline/(.*)$': ['<rootDir>/src/$1', '<rootDir>/src/frameworks/$1'],
  },
  globalSetup: '<rootDir>/test/support/find-judges.js',
  setupFilesAfterEnv: ['<rootDir>/test/support/cleanup.ts'],
  // Tests mostly wait, so even two cores can run two at once.
  maxWorkers: Math.max(2, require('node:os').availableParallelism() - 1),
  testTimeout: 60_000,
};
