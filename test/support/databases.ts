// Real Postgres and Redis servers on loopback, for the length of a test.
import { chownSync } from 'node:fs';
import { join } from 'node:path';
import { onCleanup, temporaryFolder } from './cleanup';
import { freePort } from './http';
import { runTool } from './judges';
import { start } from './processes';

const NOBODY = 65534;

/** `env` makes `pg` connect to it. */
export async function startPostgres() {
  const programs = process.env.METERLINE_POSTGRES!;
  const cwd = temporaryFolder();
  const port = String(await freePort());
  // Postgres refuses to run as root.
  const user = process.getuid!() === 0 ? { uid: NOBODY, gid: NOBODY } : undefined;
  if (user) chownSync(cwd, user.uid, user.gid);
  const options = { cwd, ...user };

  const init = '-D data -U shop --auth trust --no-sync --no-locale'.split(' ');
  expect(runTool(join(programs, 'initdb'), init, options)).toMatchObject({ status: 0 });
  const args = ['-D', 'data', '-F', '-h', '127.0.0.1', '-p', port, '-k', ''];
  const server = start(join(programs, 'postgres'), args, {}, options);
  // SIGKILL would leave its shared memory behind.
  const stop = () => (server.child.kill('SIGQUIT'), server.ended());
  onCleanup(stop);
  await server.printed(/ready to accept connections/);
  const env = { PGHOST: '127.0.0.1', PGPORT: port, PGUSER: 'shop', PGDATABASE: 'postgres' };
  return { env, stop };
}

export async function startRedis() {
  const port = await freePort();
  const args = ['--bind', '127.0.0.1', '--port', String(port), '--save', ''];
  const server = start('redis-server', args, {}, { cwd: temporaryFolder() });
  await server.printed(/Ready to accept connections/);
  return { ...server, port };
}
