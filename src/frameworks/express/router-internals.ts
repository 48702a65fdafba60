// The parts of Express's routers that are read here. Nothing of them is ever changed.

export type DeclaredPath = string | RegExp | DeclaredPath[];

export interface Route {
  readonly path: DeclaredPath;
}

export type Matcher = (path: string) => false | { path: string; params: Record<string, unknown> };

export interface Layer {
  readonly name?: string;
  readonly route?: Route;
  readonly handle: Partial<Router & App>;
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

/** The start of `path` that a layer's mount path matches, without a trailing slash. */
export function matchedPrefix(layer: Layer, path: string): string | undefined {
  if (layer.slash === true || layer.regexp?.fast_slash === true) return '';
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
  } catch {
    return false;
  }
}
