/**
 * Moves an `onRequest` hook before those that were added earlier, in a context and all below it.
 * Else a request that one of them answers would go uncounted, and NestJS adds its middleware's hook
 * before any plugin. Fastify has no API for this; if its fields change, the order stays as it is.
 */
export function runFirst(context: object, hook: unknown): void {
  const hooks = (fieldOf(context, 'fastify.hooks') as { onRequest?: unknown } | undefined)
    ?.onRequest;
  if (Array.isArray(hooks) && hooks.includes(hook))
    hooks.unshift(...(hooks.splice(hooks.indexOf(hook), 1) as unknown[]));
  const children = fieldOf(context, 'fastify.children');
  if (Array.isArray(children)) for (const child of children as object[]) runFirst(child, hook);
}

function fieldOf(context: object, name: string): unknown {
  const key = Object.getOwnPropertySymbols(context).find(({ description }) => description === name);
  return key && Reflect.get(context, key);
}
