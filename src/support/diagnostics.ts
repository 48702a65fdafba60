import { inspect, types } from 'node:util';
import { isThenable } from './promises';

/** The values of the `cause` label of `meterline_errors_total`. */
const CAUSES = [
  'configuration',
  'measurement',
  'attributes',
  'overflow',
  'callback',
  'producer',
  'conflict',
  'export',
  'scrape',
  'cluster',
] as const;

export type Cause = (typeof CAUSES)[number];

/** Distinct problems remembered per cause. Later ones are only counted. */
const MAX_PROBLEMS = 500;

/** Counts one cause. Hot paths keep this and add to it once they have reported. */
export interface Tally {
  count: number;
}

/** One distinct problem, as it was reported to the user. */
export interface Problem {
  readonly cause: Cause;
  readonly message: string;
  /** Milliseconds since the epoch. */
  readonly firstAt: number;
}

/** Counts every problem and passes each distinct one to the user once. Never throws. */
export class Diagnostics {
  readonly startTime = Date.now();
  private readonly causes = new Map<Cause, Tally & { seen?: Map<string, Problem> }>(
    CAUSES.map((cause) => [cause, { count: 0 }]),
  );

  constructor(private readonly onError: (error: Error) => unknown = warn) {}

  /** `problem` identifies the problem, so it must not hold data that varies between occurrences. */
  report(cause: Cause, problem: string, error?: unknown): void {
    this.tally(cause).count++;
    this.notice(cause, problem, error);
  }

  /** `report` without the counting: for a standing condition that loses no data, or for advice. */
  notice(cause: Cause, problem: string, error?: unknown): void {
    const seen = (this.causes.get(cause)!.seen ??= new Map<string, Problem>());
    const key = `${problem}\n${classOf(error)}`;
    if (seen.has(key) || seen.size >= MAX_PROBLEMS) return;
    try {
      const text = error === undefined ? problem : `${problem}: ${messageOf(error)}`;
      // A copy, since a name or an error's message may be cut from a long string, and would hold it.
      const message = Buffer.from(text).toString();
      seen.set(key, { cause, message, firstAt: Date.now() });
      const result = this.onError(new Error(message, error === undefined ? {} : { cause: error }));
      if (isThenable(result)) result.then(undefined, () => undefined);
    } catch {
      // A failing handler has nowhere left to report to.
    }
  }

  problems(): Problem[] {
    return [...this.causes.values()].flatMap(({ seen }) => [...(seen?.values() ?? [])]);
  }

  tally(cause: Cause): Tally {
    return this.causes.get(cause)!;
  }

  counts(): [Cause, number][] {
    return Array.from(this.causes, ([cause, { count }]) => [cause, count]);
  }
}

function warn(error: Error): void {
  console.warn(`meterline: ${error.message}`);
}

/** The system's code for an error, such as `ENOENT`. */
export function codeOf(error: unknown): string | undefined {
  return types.isNativeError(error) ? (error as NodeJS.ErrnoException).code : undefined;
}

/** Separates a timeout from a throw, and a full disk from a missing file. */
function classOf(error: unknown): string {
  return types.isNativeError(error) ? `${error.name} ${codeOf(error) ?? ''}` : '';
}

function messageOf(error: unknown): string {
  return types.isNativeError(error) ? error.message : inspect(error, { depth: 1 });
}

export type Reporter = Pick<Diagnostics, 'report' | 'notice'>;

/** Reports problems and counts none: for work that must leave no trace in the self metrics. */
export function uncounted(diagnostics: Diagnostics): Reporter {
  const notice = diagnostics.notice.bind(diagnostics);
  return { report: notice, notice };
}

/** Registered, so that every copy of meterline finds a provider's diagnostics. */
export const DIAGNOSTICS: unique symbol = Symbol.for('meterline.diagnostics');

/** Returns `undefined` for a provider that is not meterline's. */
export function diagnosticsOf(provider: object): Diagnostics | undefined {
  return (provider as { [DIAGNOSTICS]?: Diagnostics })[DIAGNOSTICS];
}
