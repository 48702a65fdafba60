import { startNode } from './support/processes';

const CONFIG = JSON.stringify({
  roots: ['test/fixtures'],
  testMatch: ['**/*.jest.js'],
  transform: {},
});

test.each([
  ['finds nothing of ours after shutdown', '', false],
  ['does find the server without it', '1', true],
])('jest’s open-handle detection %s', async (_, FORGET_SHUTDOWN, finds) => {
  const args = [
    require.resolve('jest/bin/jest'),
    '--config',
    CONFIG,
    '--detectOpenHandles',
    '--forceExit',
  ];
  const { code, output } = await startNode(args, { FORGET_SHUTDOWN }).ended();
  expect([code, /detected the following/.test(output) && output]).toEqual([
    0,
    finds && expect.stringContaining('TCPSERVERWRAP'),
  ]);
});
