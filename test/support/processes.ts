import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { onCleanup } from './cleanup';
import { eventually } from './waiting';

export const ROOT = join(__dirname, '..', '..');

/** Starts a program, by default in the project's folder, and kills it after the test. */
export function start(command: string, args: string[], env = {}, options = {}) {
  const child = spawn(command, args, { cwd: ROOT, env: { ...process.env, ...env }, ...options });
  const closed = once(child, 'close');
  let output = '';
  for (const stream of [child.stdout, child.stderr])
    stream.setEncoding('utf8').on('data', (text) => (output += text));
  onCleanup(() => (child.kill('SIGKILL'), closed));
  return {
    child,
    output: () => output,
    printed: (pattern: RegExp) =>
      eventually(() => (expect(output).toMatch(pattern), pattern.exec(output)!)),
    ended: async () => {
      const [code] = await closed;
      return { code, output };
    },
  };
}

export const startNode = (args: string[], env?: object) => start(process.execPath, args, env);

/** Runs TypeScript in the started process itself, so that signals reach it. */
export const startExample = (args: string[], env?: object) =>
  startNode(['--import', 'tsx', ...args], env);

/** Runs a script against the built package. It must end by itself, with status 0. */
export async function runScript(script: string, flags: string[] = [], env?: object) {
  const { code, output } = await startNode([...flags, '-e', script], env).ended();
  if (code !== 0) throw new Error(`the script ended with ${code}:\n${output}`);
  return output.trim();
}
