// Keeps one watch of outgoing calls for each provider, for as long as anyone wants it.
import { channel } from 'node:diagnostics_channel';
import type { MeterProvider as ApiMeterProvider } from '@opentelemetry/api';
import { Diagnostics, diagnosticsOf } from '../../support/diagnostics';
import { VERSION } from '../../version';
import { Boundary } from '../boundary';
import { knownMethodsOf } from '../instruments';
import { CallRecorder } from './call-recorder';
import { nodeSubscribers } from './node-calls';
import type { HttpClientMetricsOptions } from './options';
import { ServerNames } from './server-names';
import { undiciSubscribers } from './undici-calls';

/** Every copy of meterline relies on this shape. */
interface SharedWatch {
  users: number;
  hasServerHook: boolean;
  isShutDown: boolean;
  stop: (() => void) | undefined;
}

const WATCHES = Symbol.for('meterline.outgoingCalls');

const globals = globalThis as { [WATCHES]?: WeakMap<object, SharedWatch> };

/** Returns the function that gives up this share. The first user's options hold for all. */
export function shareWatch(
  provider: ApiMeterProvider,
  options: HttpClientMetricsOptions,
  knownMethods: readonly string[] | undefined,
): () => void {
  const shared = sharedWatchOf(provider);
  if (shared.isShutDown) return () => undefined;
  const diagnostics = diagnosticsOf(provider) ?? new Diagnostics();
  if (shared.users === 0) {
    shared.stop = watch(provider, options, knownMethods, diagnostics);
    shared.hasServerHook = options.server !== undefined;
  } else if (options.server !== undefined && !shared.hasServerHook) {
    diagnostics.notice(
      'configuration',
      'httpClientMetrics: the server hook was ignored, because this provider already measures outgoing calls without one',
    );
  }
  shared.users++;
  let isGivenUp = false;
  return () => {
    if (isGivenUp) return;
    isGivenUp = true;
    if (--shared.users === 0) stopWatch(shared);
  };
}

function sharedWatchOf(provider: ApiMeterProvider): SharedWatch {
  const watches = (globals[WATCHES] ??= new WeakMap<object, SharedWatch>());
  const known = watches.get(provider);
  if (known !== undefined) return known;
  const shared = { users: 0, hasServerHook: false, isShutDown: false, stop: undefined };
  watches.set(provider, shared);
  beforeShutdown(provider, () => {
    shared.isShutDown = true;
    stopWatch(shared);
  });
  return shared;
}

function stopWatch(shared: SharedWatch): void {
  shared.stop?.();
  shared.stop = undefined;
}

/** The API has no event for a shutdown, so this one object's method is wrapped. */
function beforeShutdown(provider: object, action: () => void): void {
  const { shutdown } = provider as { shutdown?: unknown };
  if (typeof shutdown !== 'function') return;
  Reflect.defineProperty(provider, 'shutdown', {
    configurable: true,
    writable: true,
    value(this: unknown, ...rest: unknown[]): unknown {
      action();
      return Reflect.apply(shutdown, this, rest);
    },
  });
}

function watch(
  provider: ApiMeterProvider,
  options: HttpClientMetricsOptions,
  knownMethods: readonly string[] | undefined,
  diagnostics: Diagnostics,
): () => void {
  const boundary = new Boundary(diagnostics);
  const recorder = new CallRecorder(
    provider.getMeter('meterline/http-client', VERSION),
    knownMethodsOf(knownMethods, diagnostics),
    new ServerNames(options.server?.bind(options), boundary),
    boundary,
  );
  const subscribers = { ...undiciSubscribers(recorder), ...nodeSubscribers(recorder) };
  const subscriptions = Object.entries(subscribers).map(([name, subscriber]) => ({
    // Held, since a channel that is collected loses its subscribers.
    source: channel(name),
    listener: (message: unknown) => recorder.guard(() => subscriber(message as never)),
  }));
  for (const { source, listener } of subscriptions) source.subscribe(listener);
  return () => {
    for (const { source, listener } of subscriptions) source.unsubscribe(listener);
    recorder.stop();
  };
}
