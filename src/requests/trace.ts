// A request is recorded from an event of its socket, where its span is seldom the active one.
import type { Context } from '@opentelemetry/api';
import { activeContext, contextManager } from '../sdk/api-globals';
import { sampledIds } from '../sdk/streams/exemplar-reservoir';
import { type Watched, WATCHERS } from '../transport/request-watchers';

export function isTracing(): boolean {
  return contextManager() !== undefined;
}

/** To be called on the way to a request's handler, since tracing middleware may come after ours. */
export function noteTrace(message: object): void {
  if (isTracing())
    for (const watcher of (message as Watched)[WATCHERS] ?? []) watcher.noteTrace?.();
}

/** The active context if it is in another trace than `known`. A trace's first span is the request's. */
export function requestContext(known: Context | undefined): Context | undefined {
  const active = activeContext();
  const traceId = active && traceIdOf(active);
  return traceId === undefined || traceId === traceIdOf(known) ? known : active;
}

function traceIdOf(context: Context | undefined): string | undefined {
  return sampledIds(context, true)?.traceId;
}
