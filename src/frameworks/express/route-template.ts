import { pathOfMatcher } from './mount-from-matcher';
import { pathsOfRegExp } from './mount-from-regexp';
import {
  type App,
  type DeclaredPath,
  firstMatch,
  type Layer,
  matchedPrefix,
  type Route,
  type Router,
  routerOf,
} from './router-internals';

/** Where a request stood when Express matched it to a route. */
export interface RouteMatch {
  readonly route: Route;
  /** The request's own text for the mount paths above the route, and its URL below them. */
  readonly baseUrl: string;
  readonly url: string;
  readonly app: App | undefined;
}

/** Routers can be mounted in a circle. */
const MAX_DEPTH = 32;

/** A chain of mount paths. The chains form a tree, so each template is built once. */
class Mount {
  private readonly children = new WeakMap<readonly string[], Mount>();
  private readonly templates = new WeakMap<Route, string>();

  /** One prefix for each way of choosing among paths that were declared as arrays. */
  constructor(readonly prefixes: readonly string[]) {}

  child(paths: readonly string[]): Mount {
    let child = this.children.get(paths);
    if (child === undefined)
      this.children.set(paths, (child = new Mount(this.joined(paths.map(withoutTrailingSlash)))));
    return child;
  }

  template(route: Route): string {
    let template = this.templates.get(route);
    if (template === undefined)
      this.templates.set(route, (template = this.joined(pathsOf(route.path)).join(',') || '/'));
    return template;
  }

  private joined(paths: readonly string[]): string[] {
    return this.prefixes.flatMap((prefix) =>
      paths.map((path) => {
        if (prefix === '') return path;
        if (path === '/' || path === '') return prefix;
        return /^[/{]/.test(path) ? prefix + path : `${prefix}/${path}`;
      }),
    );
  }
}

const ROOT = new Mount(['']);
const declaredPaths = new WeakMap<Layer, readonly string[]>();

/**
 * The full declared template of a matched route, made from declarations alone. Gives `undefined`
 * if the mounts above it cannot be found. `entryApp` is any app that the request passed first.
 */
export function routeTemplate(match: RouteMatch, entryApp: App | undefined): string | undefined {
  if (match.baseUrl === '') return ROOT.template(match.route);
  const root = lineage(entryApp).at(-1);
  if (root === undefined) return undefined;
  const find = (guesses: boolean): Mount | undefined =>
    new MountSearch(match, guesses).within(routerOf(root), root, match.baseUrl, ROOT, 0);
  return (find(false) ?? find(true))?.template(match.route);
}

/** Retraces the way from the top router to the route. */
class MountSearch {
  private readonly below: string;

  /** With `guesses`, any middleware that uses up the base URL may be hiding the route's router. */
  constructor(
    private readonly match: RouteMatch,
    private readonly guesses: boolean,
  ) {
    this.below = match.url.startsWith('/') ? match.url.split('?', 1)[0]! : '/';
  }

  within(router: Router, app: App, base: string, mount: Mount, depth: number): Mount | undefined {
    let guess: Mount | undefined;
    for (const layer of depth < MAX_DEPTH ? router.stack : []) {
      if (layer.route !== undefined) {
        if (layer.route === this.match.route && base === '') return mount;
        continue;
      }
      const inside = this.routersIn(layer, app);
      const entry = inside.length > 0 || this.guesses ? this.enter(layer, base) : undefined;
      if (entry === undefined) continue;
      const next = entry.paths === undefined ? mount : mount.child(entry.paths);
      if (inside.length === 0 && entry.rest === '') guess = likelier(guess, next);

      for (const inner of inside) {
        const found = this.within(inner.router, inner.app, entry.rest, next, depth + 1);
        if (found === undefined) continue;
        if (layer.name !== 'mounted_app' || isMountedAt(inner.app, entry.paths)) return found;
        guess ??= found;
      }
    }
    return guess;
  }

  /** If the layer matches: what it leaves of the base URL, and its paths unless it has none. */
  private enter(
    layer: Layer,
    base: string,
  ): { rest: string; paths?: readonly string[] } | undefined {
    const path = base + this.below;
    const prefix = matchedPrefix(layer, path);
    if (prefix === undefined || !base.startsWith(prefix)) return undefined;
    if (prefix === '') return { rest: base };
    const paths = mountPaths(layer, path);
    return paths && { rest: base.slice(prefix.length), paths };
  }

  /** The routers that a layer may lead to. */
  private routersIn({ name, handle }: Layer, parent: App): { router: Router; app: App }[] {
    if (handle.stack !== undefined) return [{ router: handle as Router, app: parent }];
    if (handle.settings !== undefined)
      return [{ router: routerOf(handle as App), app: handle as App }];
    if (name !== 'mounted_app') return [];
    // `app.use(subApp)` hides the sub-app in a closure, but the request knows which one it reached.
    // That one is tried too, since an app that is mounted twice remembers only its last parent.
    const reached = this.match.app;
    return lineage(reached)
      .filter((app) => app.parent === parent || (app === reached && app !== parent))
      .reverse()
      .map((app) => ({ router: routerOf(app), app }));
  }
}

/** A catch-all or a parameter matches much that is not meant for it, so fixed text is likelier. */
function likelier(earlier: Mount | undefined, later: Mount): Mount {
  const vagueness = ({ prefixes: [prefix = ''] }: Mount): number =>
    prefix.split(':').length + 10 * prefix.split('*').length;
  return earlier !== undefined && vagueness(earlier) < vagueness(later) ? earlier : later;
}

function isMountedAt(app: App, paths: readonly string[] = ['']): boolean {
  const comparable = (path: string): string => withoutTrailingSlash(path).toLowerCase();
  return pathsOf(app.mountpath).some((path) => comparable(path) === comparable(paths[0]!));
}

function mountPaths(layer: Layer, path: string): readonly string[] | undefined {
  if (layer.rawPath === undefined && layer.matchers !== undefined) {
    const match = firstMatch(layer.matchers, path);
    return match && pathOfMatcher(match.matcher, match.text);
  }
  let paths = declaredPaths.get(layer);
  if (paths === undefined) {
    paths =
      layer.rawPath === undefined
        ? pathsOfRegExp(layer.regexp!, layer.keys ?? [])
        : pathsOf(layer.rawPath);
    declaredPaths.set(layer, paths);
  }
  return paths;
}

/** An app and those it is mounted in, innermost first. */
function lineage(innermost: App | undefined): App[] {
  const apps: App[] = [];
  for (let app = innermost; app !== undefined && apps.length < MAX_DEPTH; app = app.parent)
    apps.push(app);
  return apps;
}

function pathsOf(path: DeclaredPath): string[] {
  return Array.isArray(path) ? path.flatMap(pathsOf) : [String(path)];
}

function withoutTrailingSlash(path: string): string {
  return path.replace(/\/+$/, '');
}
