import { isMountedAt, type Mount, mountPaths, ROOT } from './mount-paths';
import {
  type App,
  innerRouter,
  isApp,
  isMiddleware,
  type Layer,
  lineage,
  matchedPrefix,
  MAX_DEPTH,
  pathOf,
  type Route,
  type Router,
  routerOf,
} from './router-internals';

/** Where a request stood at some moment. */
export interface Position {
  /** The route that had matched; `undefined` for a request that was in middleware. */
  readonly route: Route | undefined;
  /** The request's own text for the mount paths above it, and its URL below them. */
  readonly baseUrl: string;
  readonly url: string;
  readonly originalUrl: string;
  readonly app: App | undefined;
  /** Any app that the request passed first. */
  readonly entryApp: App | undefined;
}

/** Most routes are always reached the same way, so the last way spares the search. */
const lastByRoute = new WeakMap<
  Route,
  Pick<Position, 'baseUrl' | 'app' | 'entryApp'> & { template: string | undefined }
>();

/**
 * The full declared template of a matched route, made from declarations alone. Returns `undefined`
 * if the mounts above it cannot be found.
 */
export function routeTemplate(route: Route, position: Position): string | undefined {
  const { baseUrl, app, entryApp } = position;
  if (baseUrl === '') return ROOT.template(route);
  const restored = restoredPrefix(position);
  if (restored !== '') return restored === baseUrl ? ROOT.template(route) : undefined;
  const last = lastByRoute.get(route);
  if (last?.baseUrl === baseUrl && last.app === app && last.entryApp === entryApp)
    return last.template;
  const template = (findMount(position, false) ?? findMount(position, true))?.template(route);
  lastByRoute.set(route, { baseUrl, app, entryApp, template });
  return template;
}

/** The declared template of the mount that a request is in. */
export function mountTemplate(position: Position): string | undefined {
  const restored = restoredPrefix(position);
  if (restored !== '' && restored !== position.baseUrl) return undefined;
  return findMount(position, true)?.path || undefined;
}

/**
 * The part of the base URL that middleware has put back, as `req.url = req.originalUrl` does. The
 * paths below then spell it out again, and it must not be counted twice.
 */
function restoredPrefix({ baseUrl, url, originalUrl }: Position): string {
  if (baseUrl.length + url.length === originalUrl.length && originalUrl.endsWith(url)) return '';
  const trimmed = (path: string): string => (path.endsWith('/') ? path.slice(0, -1) : path);
  const whole = trimmed(baseUrl + pathOf(url));
  const original = trimmed(pathOf(originalUrl));
  const extra = whole.slice(0, whole.length - original.length);
  const isRepeated = whole.endsWith(original) && `${original}/`.startsWith(`${extra}/`);
  return isRepeated && baseUrl.startsWith(extra) ? extra : '';
}

function findMount(position: Position, guesses: boolean): Mount | undefined {
  const root = lineage(position.entryApp).at(-1);
  return (
    root &&
    new MountSearch(position, guesses).within(routerOf(root), root, position.baseUrl, ROOT, 0)
  );
}

/** Retraces the way from the top router to a position. */
class MountSearch {
  private readonly below: string;

  /** With `guesses`, any middleware that uses up the base URL may be where the request is, or hide its router. */
  constructor(
    private readonly position: Position,
    private readonly guesses: boolean,
  ) {
    this.below = pathOf(position.url);
  }

  within(router: Router, app: App, base: string, mount: Mount, depth: number): Mount | undefined {
    let guess: Mount | undefined;
    for (const layer of depth < MAX_DEPTH ? router.stack : []) {
      if (layer.route !== undefined) {
        if (layer.route === this.position.route && base === '') return mount;
        continue;
      }
      if (!isMiddleware(layer)) continue;
      const isOpaque = innerRouter(layer) === undefined;
      const inside = this.routersIn(layer, app);
      const entry = inside.length > 0 || this.guesses ? this.enter(layer, base) : undefined;
      if (entry === undefined) continue;
      const next = entry.paths === undefined ? mount : mount.child(entry.paths);
      if (this.guesses && isOpaque && entry.rest === '') guess = likelier(guess, next);

      for (const inner of inside) {
        const found = this.within(inner.router, inner.app, entry.rest, next, depth + 1);
        if (found === undefined) continue;
        if (!isOpaque || isMountedAt(inner.app, entry.paths)) return found;
        guess = likelier(guess, found);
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
  private routersIn(layer: Layer, parent: App): { router: Router; app: App }[] {
    const router = innerRouter(layer);
    if (router !== undefined) return [{ router, app: isApp(layer.handle) ? layer.handle : parent }];
    // `app.use(subApp)` hides the sub-app in a function that, once minified, looks like any other.
    // But the request knows which app it reached.
    // That one is tried too, since an app that is mounted twice remembers only its last parent.
    const reached = this.position.app;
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
