import {
  chmodSync,
  chownSync,
  mkdirSync,
  readdirSync,
  rmSync,
  statSync,
  symlinkSync,
} from 'node:fs';
import { join } from 'node:path';
import { ClusterExporter } from 'meterline/cluster';
import { temporaryFolder } from '../support/cleanup';
import { runScript } from '../support/processes';
import { totalOf } from '../support/samples';
import { eventually } from '../support/waiting';
import { localMember } from './members';

const OWN = `uid-${process.geteuid!()}`;
const asRoot = process.geteuid!() === 0 ? test : test.skip;

function volume(mode = 0o777) {
  const directory = temporaryFolder();
  chmodSync(directory, mode);
  return directory;
}

test.each([0o777, 0o2777])(
  'members meet in a private subdirectory of a volume (%d)',
  async (mode) => {
    const directory = volume(mode);
    const all = [await localMember(directory), await localMember(directory)];
    for (const { meter } of all) meter.createCounter('m').add(1);
    expect([totalOf(await all[0].scrape(), 'm_total'), all[0].problems]).toEqual([2, []]);
    expect(readdirSync(directory)).toEqual([OWN]);
    expect([
      statSync(directory).mode & 0o7777,
      statSync(join(directory, OWN)).mode & 0o777,
    ]).toEqual([mode, 0o700]);
  },
);

asRoot('each user has its own in a volume of root’s', async () => {
  const volumes = [0o777, 0o2777, 0o1777, 0o2770].map(volume);
  for (const directory of volumes) chownSync(directory, 0, 2000);
  const script = (uid: number) => `
    const { MeterProvider } = require('meterline');
    const { ClusterExporter } = require('meterline/cluster');
    process.setgid(2000);
    process.setuid(${uid});
    for (const directory of ${JSON.stringify(volumes)}) {
      const exporter = new ClusterExporter({ directory, withoutScopeInfo: true });
      new MeterProvider({ readers: [exporter] }).getMeter('test').createCounter('m').add(1);
      exporter.text().then((body) => console.log(/^m_total (.*)/m.exec(body)[1]));
    }`;
  const totals = [];
  for (const uid of [1000, 1001, 1000])
    totals.push((await runScript(script(uid))).replaceAll('\n', ''));
  expect(totals).toEqual(['1111', '1111', '2222']);
});

describe('the subdirectory is refused', () => {
  test('if it is a link', () => {
    const directory = volume();
    symlinkSync(temporaryFolder(), join(directory, OWN));
    expect(() => new ClusterExporter({ directory })).toThrow('is a link');
  });

  test.each([0o770, 0o777])('if others can write it (%d)', (mode) => {
    const directory = volume();
    mkdirSync(join(directory, OWN));
    chmodSync(join(directory, OWN), mode);
    expect(() => new ClusterExporter({ directory })).toThrow('writable by other users');
  });

  asRoot('if it is another user’s', () => {
    const directory = volume();
    mkdirSync(join(directory, OWN), { mode: 0o700 });
    chownSync(join(directory, OWN), 12_345, 12_345);
    expect(() => new ClusterExporter({ directory })).toThrow('owned by another user');
  });

  test('if it becomes a link later', async () => {
    const [directory, elsewhere] = [volume(), temporaryFolder()];
    const member = await localMember(directory);
    rmSync(join(directory, OWN), { recursive: true });
    symlinkSync(elsewhere, join(directory, OWN));
    await expect(member.scrape()).rejects.toThrow('is a link');
    expect(readdirSync(elsewhere)).toEqual([]);
  });
});

test('old and new members meet again after the volume’s directory is deleted', async () => {
  const directory = volume();
  (await localMember(directory)).meter.createCounter('m').add(1);
  rmSync(directory, { recursive: true });
  const fresh = await localMember(directory);
  await eventually(async () => expect(totalOf(await fresh.scrape(), 'm_total')).toBe(1));
});
