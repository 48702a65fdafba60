import type { Diagnostics } from './diagnostics';

export type Reporter = Pick<Diagnostics, 'report' | 'notice'>;

/** Tells of problems and counts none: for work that must leave no trace in the self metrics. */
export function uncounted(diagnostics: Diagnostics): Reporter {
  const notice = diagnostics.notice.bind(diagnostics);
  return { report: notice, notice };
}
