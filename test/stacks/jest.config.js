const base = require('../../jest.config');

module.exports = {
  rootDir: '../..',
  roots: ['<rootDir>/test/stacks'],
  testMatch: base.testMatch,
  transform: base.transform,
  setupFilesAfterEnv: base.setupFilesAfterEnv,
  globalSetup: '<rootDir>/test/stacks/install.js',
  globalTeardown: '<rootDir>/test/stacks/remove.js',
  maxWorkers: 1,
  testTimeout: 300_000,
};
