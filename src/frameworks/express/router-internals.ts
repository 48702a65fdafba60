// The parts of Express's routers that are read here. Nothing of them is ever changed.

export type DeclaredPath = string | RegExp | DeclaredPath[];

export interface Route {
  readonly path: DeclaredPath;
  readonly methods?: Readonly<Record<string, boolean | undefined>>;
}

export type Matcher = (path: string) => false | { path: string; params: Record<string, unknown> };

export interface Layer {
  readonly route?: Route;
  readonly handle: Partial<Router & App> & { readonly length: number };
  /** Express 4. */
  readonly regexp?: RegExp & { fast_slash?: boolean };
  readonly keys?: readonly { name: string | number }[];
  /** Express 5. */
  readonly slash?: boolean;
  readonly matchers?: readonly Matcher[];
  /** Express 5 with router 2.3 or later. */
  readonly rawPath?: DeclaredPath;
}

export interface Router {
  readonly stack: readonly Layer[];
}

export interface App {
  readonly parent?: App;
  readonly mountpath: DeclaredPath;
  readonly settings: unknown;
  readonly _router?: Router;
  readonly router: Router;
}

export function routerOf(app: App): Router {
  // In Express 4, reading `router` throws.
  return app._router ?? app.router;
}

export function isApp(handle: Layer['handle']): handle is Layer['handle'] & App {
  return handle.settings !== undefined;
}

/** The router that a layer is plainly seen to lead to. */
export function innerRouter({ handle }: Layer): Router | undefined {
  if (handle.stack !== undefined) return handle as Router;
  return isApp(handle) ? routerOf(handle) : undefined;
}

/** Neither a route nor an error handler, which Express knows by its four parameters. */
export function isMiddleware({ route, handle }: Layer): boolean {
  return route === undefined && handle.length < 4;
}

/** Express matches a HEAD request to routes of every method, and then runs only these. */
export function takesHead({ methods }: Route): boolean {
  return methods === undefined || Boolean(methods.get ?? methods.head ?? methods._all);
}

/** Routers can be mounted in a circle. */
export const MAX_DEPTH = 32;

/** An app and those it is mounted in, innermost first. */
export function lineage(innermost: App | undefined): App[] {
  const apps: App[] = [];
  for (let app = innermost; app !== undefined && apps.length < MAX_DEPTH; app = app.parent)
    apps.push(app);
  return apps;
}

export function pathOf(url: string): string {
  return url.startsWith('/') ? url.split('?', 1)[0]! : '/';
}

export function hasNoPath(layer: Layer): boolean {
  return layer.slash === true || layer.regexp?.fast_slash === true;
}

/** The start of `path` that a layer's mount path matches, without a trailing slash. */
export function matchedPrefix(layer: Layer, path: string): string | undefined {
  if (hasNoPath(layer)) return '';
  const text =
    layer.matchers === undefined
      ? layer.regexp?.exec(path)?.[0]
      : firstMatch(layer.matchers, path)?.text;
  return text?.endsWith('/') ? text.slice(0, -1) : text;
}

export function firstMatch(
  matchers: readonly Matcher[],
  path: string,
): { matcher: Matcher; text: string } | undefined {
  for (const matcher of matchers) {
    const match = tryMatch(matcher, path);
    if (match) return { matcher, text: match.path };
  }
  return undefined;
}

/** A matcher throws on a parameter that is not valid percent-encoding. */
export function tryMatch(matcher: Matcher, path: string): ReturnType<Matcher> {
  try {
    return matcher(path);
  } catch (error) {
    if ((error as Partial<Error>).name !== 'URIError') throw error;
    return false;
  }
}
