// A mount that calls `next`, with an error or after answering, leaves no trace on the request, and
// watching `req.baseUrl` would slow every request by a fifth. So it is deduced from the layers.
import { type Mount, mountPaths, ROOT } from './mount-paths';
import {
  hasNoPath,
  innerRouter,
  isMiddleware,
  type Layer,
  matchedPrefix,
  MAX_DEPTH,
  type Route,
  type Router,
} from './router-internals';

export interface Evidence {
  readonly status: number;
  /** Our own middleware. Whatever stands before it has let the request pass. */
  readonly observer: unknown;
  /** Whether something parsed a URL that a mount had shortened. */
  readonly enteredMount: boolean;
  /** A route that the request has been through, and so through whatever stands before it. */
  readonly route: Route | undefined;
}

/** The template of the first mount on `path`, unless middleware at the root may have answered. */
export function deduceMount(top: Router, path: string, evidence: Evidence): string | undefined {
  const all = layersOf(top, 0);
  const afterOurs = all.slice(all.findIndex(({ handle }) => handle === evidence.observer) + 1);
  const layers = from(evidence.route, afterOurs);
  const at = layers.findIndex((layer) => isMountOn(layer, path));
  if (at < 0) return undefined;

  // What follows the last route or mount is a fallback, which gives a page or a 404.
  const end =
    evidence.status < 400 ? layers.length : layers.findLastIndex((layer) => !isAtRoot(layer));
  const rivals = layers.slice(evidence.enteredMount ? at : 0, end).filter(isAtRoot);
  // A 500 is taken for a throw: a mount without its failures would look healthy.
  if (rivals.length > 0 && evidence.status !== 500) return undefined;
  return innermost(layers[at]!, path, evidence.route, ROOT, 0).path || undefined;
}

/** Follows mounts inward for as long as no other middleware comes first. */
function innermost(
  layer: Layer,
  path: string,
  route: Route | undefined,
  outer: Mount,
  depth: number,
): Mount {
  const paths = mountPaths(layer, path);
  if (paths === undefined) return outer;
  const mount = outer.child(paths);
  const router = depth < MAX_DEPTH ? innerRouter(layer) : undefined;
  const rest = path.slice(matchedPrefix(layer, path)!.length) || '/';
  const next =
    router && from(route, layersOf(router, 0)).find((one) => isAtRoot(one) || isMountOn(one, rest));
  return next === undefined || isAtRoot(next)
    ? mount
    : innermost(next, rest, route, mount, depth + 1);
}

/** The paths, below their own mounts, of the routes that a request tries before `middleware`. */
export function routesBefore(router: Router, middleware: unknown): string[] {
  const pathsIn = (layer: Layer, depth: number): string[] => {
    if (layer.route !== undefined) return [String(layer.route.path)];
    // Express hides a sub-app in a function of this name. Minified, it only goes unreported.
    if ((layer.handle as { name?: string }).name === 'mounted_app') return ['(a sub-app)'];
    const inner = depth < MAX_DEPTH ? innerRouter(layer) : undefined;
    return inner?.stack.flatMap((one) => pathsIn(one, depth + 1)) ?? [];
  };
  const { stack } = router;
  const at = stack.findIndex((layer) => layer.handle === middleware && hasNoPath(layer));
  return stack.slice(0, Math.max(at, 0)).flatMap((layer) => pathsIn(layer, 0));
}

/** The layers from the one that holds `route` on; all of them if none does. */
function from(route: Route | undefined, layers: Layer[]): Layer[] {
  const holds = (layer: Layer, depth: number): boolean =>
    layer.route === route ||
    (depth < MAX_DEPTH && innerRouter(layer)?.stack.some((one) => holds(one, depth + 1)) === true);
  const at = route === undefined ? -1 : layers.findIndex((layer) => holds(layer, 0));
  return at < 0 ? layers : layers.slice(at);
}

/** Routes and middleware in order, with routers that are mounted without a path spread out. */
function layersOf({ stack }: Router, depth: number): Layer[] {
  return stack.flatMap((layer) => {
    if (layer.route === undefined && !isMiddleware(layer)) return [];
    const inner = isAtRoot(layer) && depth < MAX_DEPTH ? innerRouter(layer) : undefined;
    return inner === undefined ? [layer] : layersOf(inner, depth + 1);
  });
}

function isAtRoot(layer: Layer): boolean {
  return layer.route === undefined && hasNoPath(layer);
}

function isMountOn(layer: Layer, path: string): boolean {
  return layer.route === undefined && Boolean(matchedPrefix(layer, path));
}
