import { finished } from '../../support/task';
import { classicType, type Dialect, PLAIN_LINES } from './dialect';
import { escapeHelp, metricToken } from './text-syntax';

/** Text 0.0.4 and 1.0.0. */
export const prometheusText: Dialect = ({ entries }) =>
  finished((position) => {
    const family = entries[position]!;
    const name = metricToken(family.name);
    const type = family.type === 'info' ? 'gauge' : classicType(family);
    const header = `# HELP ${name} ${escapeHelp(family.help)}\n# TYPE ${name} ${type}\n`;
    return [{ header, lines: PLAIN_LINES }];
  });
