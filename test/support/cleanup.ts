import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

const actions: (() => unknown)[] = [];

/** Runs after the current test, last in first out. */
export function onCleanup(action: () => unknown) {
  actions.push(action);
}

afterEach(async () => {
  while (actions.length > 0) await actions.pop()!();
});

export function temporaryFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'ml-'));
  onCleanup(() => rmSync(folder, { recursive: true, force: true, maxRetries: 5 }));
  return folder;
}

export function setEnvironment(variables: Record<string, string>) {
  const before = { ...process.env };
  Object.assign(process.env, variables);
  onCleanup(() => {
    for (const name of Object.keys(variables)) {
      if (name in before) process.env[name] = before[name];
      else delete process.env[name];
    }
  });
}
