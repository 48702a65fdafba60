import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { temporaryFolder } from '../support/cleanup';
import { judgedTest, runTool } from '../support/judges';
import { startPushgateway } from '../support/receivers';
import { totalOf } from '../support/samples';
import { snippetsOf, startSnippet } from '../support/snippets';

const PAGE = 'docs/jobs.md';
const LAST_SUCCESS = 'backup_last_success_timestamp_seconds';

judgedTest("the manual's job keeps its last success through a failed run", async () => {
  const { url, text } = await startPushgateway();
  const run = async (backUp: string) => {
    const replace = {
      'http://localhost:9091': url,
      'declare function backUp(): Promise<{ bytes: number }>': `const backUp = () => ${backUp}`,
    };
    const { code } = await startSnippet(PAGE, 'backUp', { replace }).ended();
    const body = await text();
    return { code, success: totalOf(body, LAST_SUCCESS), push: totalOf(body, 'push_time_seconds') };
  };
  const good = await run('({ bytes: 5 })');
  const bad = await run('Promise.reject(new Error())');
  expect([good.code, bad.code, bad.success]).toEqual([0, 1, good.success]);
  expect(good.success).toBeGreaterThan(1.7e9);
  expect(bad.push).toBeGreaterThan(good.push!);
});

judgedTest("the manual's alerts fire for a job that is overdue or unknown", () => {
  const cwd = temporaryFolder();
  const [rules] = snippetsOf(PAGE, ['yaml']);
  const firing = (alertname: string, eval_time: string, exp_alerts: object[]) => ({
    alertname,
    eval_time,
    exp_alerts,
  });
  const tests = [
    {
      input_series: [{ series: LAST_SUCCESS, values: '0x1700' }],
      alert_rule_test: [
        firing('BackupIsOverdue', '25h', []),
        firing('BackupIsOverdue', '27h', [{}]),
        firing('BackupIsUnknown', '27h', []),
      ],
    },
    { alert_rule_test: [firing('BackupIsUnknown', '27h', [{}])] },
  ].map((one) => ({ interval: '1m', ...one }));
  writeFileSync(join(cwd, 'rules.yml'), rules);
  writeFileSync(
    join(cwd, 'test.yml'),
    JSON.stringify({ rule_files: ['rules.yml'], evaluation_interval: '10m', tests }),
  );
  expect(runTool('promtool', ['test', 'rules', 'test.yml'], { cwd })).toMatchObject({ status: 0 });
});
