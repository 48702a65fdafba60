import type { Exposition } from '../prometheus/exposition';
import type { Family } from '../prometheus/family';
import type { ScrapeTarget } from '../prometheus/scrape-target';
import { Deadline } from '../support/deadline';
import type { Task } from '../support/task';
import { runSliced } from '../support/time-slice';
import { problemsOf } from './problems';
import { processesOf } from './processes';
import type { Overview } from './protocol';
import { requestsOf } from './requests';
import { shortened } from './text';

/** As long as a scrape waits, since a callback that outlives a wait is shut out of scrapes too. */
const WAIT_MILLIS = 10_000;

/** What a scrape would show at one moment. */
export interface Reading {
  readonly overview: Overview;
  readonly families: readonly Family[];
}

export async function read(target: ScrapeTarget): Promise<Reading> {
  const exposition = await target.expose({ deadline: new Deadline(WAIT_MILLIS), isPeek: true });
  return runSliced(digest(target, exposition, Date.now()));
}

function* digest(target: ScrapeTarget, exposition: Exposition, time: number): Task<Reading> {
  const { resource, metrics } = exposition;
  const service = resource.attributes['service.name'];
  return {
    families: yield* target.renderer.families(exposition),
    overview: {
      time,
      service: typeof service === 'string' ? shortened(service) : '',
      requests: yield* requestsOf(metrics),
      processes: yield* processesOf(metrics),
      problems: yield* problemsOf(exposition),
    },
  };
}
