// What a rule returns, and the words that rules share.
import type { ProcessFigures, RouteName } from '../../protocol';
import { exact } from '../format';
import type { Facts } from './facts';

/** Users' text, which is set apart from the words around it. */
export interface Name {
  readonly name: string;
}

export type Words = readonly (string | Name)[];

/** A row of a table by its id, a chart by its title, or a metric's panel by its name. */
export interface Evidence {
  readonly kind: 'route' | 'dependency' | 'chart' | 'metric';
  readonly id: string;
}

export interface Finding {
  /** The culprit, and what is wrong with it. */
  readonly claim: Words;
  /** The rest of the sentence, after a colon. */
  readonly figures: Words;
  readonly evidence: Evidence;
}

/** Returns its findings, the worst first. */
export type Rule = (facts: Facts) => Finding[];

/** A tag for templates that hold names. */
export function words(texts: TemplateStringsArray, ...values: (string | Name | Words)[]): Words {
  return texts.flatMap((text, i) => [text, ...[values[i] ?? []].flat()]);
}

export function routeName({ method, route, isOverflow }: RouteName): Words {
  if (isOverflow) return words`A route over the series limit`;
  if (route === '') return words`${{ name: method }} with no route`;
  return [{ name: `${method} ${route}`.trim() }];
}

export function serverName(server: string): Words {
  return server === '' ? words`An unnamed dependency` : words`The dependency ${{ name: server }}`;
}

export function ofWorker({ worker }: ProcessFigures): string {
  return worker === '' ? '' : ` of worker ${worker}`;
}

export function duration(seconds: number): string {
  if (seconds < 120) return `${Math.round(seconds)} s`;
  return `${exact(Math.round(seconds / 60))} min`;
}
