import { finished } from '../../support/task';
import { classicType, type Dialect, type Outline, PLAIN_LINES } from './dialect';
import { escapeHelp, metricToken } from './text-syntax';

const TYPE_ENDINGS = {
  counter: ' counter',
  gauge: ' gauge',
  info: ' gauge',
  histogram: ' histogram',
  summary: ' summary',
};

const outline: Outline = (family) => {
  const name = metricToken(family.name);
  const type = TYPE_ENDINGS[classicType(family.type)];
  const header = ['\n# HELP ', name, ' ', escapeHelp(family.help), '\n# TYPE ', name, type];
  return [{ header, lines: PLAIN_LINES }];
};

/** Text 0.0.4 and 1.0.0. */
export const prometheusText: Dialect = () => finished(outline);
