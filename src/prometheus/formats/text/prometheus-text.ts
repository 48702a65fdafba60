import { finished } from '../../../support/task';
import type { FamilyHead } from '../../families/family';
import { type Block, classicType, type Dialect, PLAIN_LINES } from './dialect';
import { escapeHelp, metricToken } from './text-syntax';

const TYPE_ENDINGS = {
  counter: ' counter',
  gauge: ' gauge',
  info: ' gauge',
  histogram: ' histogram',
  summary: ' summary',
};

function blocksOf(family: FamilyHead): Block[] {
  const name = metricToken(family.name);
  const type = TYPE_ENDINGS[classicType(family.type)];
  const header = ['\n# HELP ', name, ' ', escapeHelp(family.help), '\n# TYPE ', name, type];
  return [{ header, lines: PLAIN_LINES }];
}

/** Text 0.0.4 and 1.0.0. */
export const prometheusText: Dialect = () => finished({ blocksOf, untyped: new Set() });
