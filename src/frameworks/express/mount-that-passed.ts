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
  type Router,
} from './router-internals';

export interface Evidence {
  readonly status: number;
  /** Our own middleware. Whatever stands before it has let the request pass. */
  readonly observer: unknown;
  /** Whether something parsed a URL that a mount had shortened. */
  readonly enteredMount: boolean;
}

/** The template of the first mount on `path`, unless middleware at the root may have answered. */
export function mountThatPassed(top: Router, path: string, evidence: Evidence): string | undefined {
  const all = layersOf(top, 0);
  const layers = all.slice(all.findIndex(({ handle }) => handle === evidence.observer) + 1);
  const at = layers.findIndex((layer) => isMountOn(layer, path));
  if (at < 0) return undefined;

  // What follows the last route or mount is a fallback, which gives a page or a 404.
  const end =
    evidence.status < 400 ? layers.length : layers.findLastIndex((layer) => !isAtRoot(layer));
  const rivals = layers.slice(evidence.enteredMount ? at : 0, end).filter(isAtRoot);
  // A 500 is taken for a throw: a mount without its failures would look healthy.
  if (rivals.length > 0 && evidence.status !== 500) return undefined;
  return innermost(layers[at]!, path, ROOT, 0).path || undefined;
}

/** Follows mounts inward for as long as no other middleware comes first. */
function innermost(layer: Layer, path: string, outer: Mount, depth: number): Mount {
  const paths = mountPaths(layer, path);
  if (paths === undefined) return outer;
  const mount = outer.child(paths);
  const router = depth < MAX_DEPTH ? innerRouter(layer) : undefined;
  const rest = path.slice(matchedPrefix(layer, path)!.length) || '/';
  const next = router && layersOf(router, 0).find((one) => isAtRoot(one) || isMountOn(one, rest));
  return next === undefined || isAtRoot(next) ? mount : innermost(next, rest, mount, depth + 1);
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
