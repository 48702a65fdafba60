import Module from 'node:module';

type Http = typeof import('node:http');

/**
 * Instrumentations watch `require` and `getBuiltinModule`. In an ES module application either would
 * have them patch `node:http`, which they had left alone, and so change the application's metrics.
 */
export function loadHttp(): Http {
  const loader = Module as { _load?(name: string): Http | undefined };
  // eslint-disable-next-line @typescript-eslint/no-require-imports -- where Node's loader is missing
  return loader._load?.('node:http') ?? (require('node:http') as Http);
}
