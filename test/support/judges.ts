import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { toNumber } from './samples';

/** A test that needs one of the programs that find-judges.js looks for. */
export const judgedTest = process.env.METERLINE_JUDGES === 'present' ? test : test.skip;

export function runTool(command: string, args: string[], options = {}) {
  const { status, stdout, stderr } = spawnSync(command, args, {
    encoding: 'utf8',
    maxBuffer: 1 << 28,
    ...options,
  });
  return { status, stdout, stderr };
}

/** Fails unless promtool parses the body. Gives its advice on naming, which is exit status 3. */
export function promtoolCheck(body: string | Buffer) {
  const { status, stderr } = runTool('promtool', ['check', 'metrics'], { input: body });
  if (status !== 0 && status !== 3) throw new Error(`promtool: ${stderr}\n${body}`);
  return stderr;
}

/** Gives the families of each body, or fails with the parser's complaint. */
export function pythonParseAll(bodies: [syntax: 'text' | 'openmetrics', body: string][]): any[][] {
  const { status, stdout, stderr } = runTool('/usr/bin/python3', [join(__dirname, 'parse.py')], {
    input: JSON.stringify(bodies),
  });
  if (status !== 0) throw new Error(`the Python client: ${stderr}`);
  return JSON.parse(stdout, (key, value) =>
    key === 'samples'
      ? value.map((sample) => ({ ...sample, value: toNumber(sample.value) }))
      : value,
  );
}

export const pythonParse = (syntax: 'text' | 'openmetrics', body: string) =>
  pythonParseAll([[syntax, body]])[0];

/** A self-signed certificate for localhost, which also serves as its own CA and as a client's. */
export function makeCertificate(folder: string, name: string) {
  const [cert, key] = [join(folder, `${name}.pem`), join(folder, `${name}-key.pem`)];
  const request = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2';
  const subject = ['-subj', `/CN=${name}`, '-addext', 'subjectAltName=DNS:localhost,IP:127.0.0.1'];
  expect(
    runTool('openssl', [...request.split(' '), ...subject, '-keyout', key, '-out', cert]).status,
  ).toBe(0);
  return { cert, key };
}
