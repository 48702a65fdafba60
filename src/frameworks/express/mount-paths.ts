import { pathOfMatcher } from './mount-from-matcher';
import { pathsOfRegExp } from './mount-from-regexp';
import {
  type App,
  type DeclaredPath,
  firstMatch,
  type Layer,
  type Route,
} from './router-internals';

/** A chain of mount paths. The chains form a tree, so each template is built once. */
export class Mount {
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

  /** The template of the mount itself. */
  get path(): string {
    return this.prefixes.join(',');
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

export const ROOT = new Mount(['']);
const declaredPaths = new WeakMap<Layer, readonly string[]>();

/** The paths that a layer was mounted at, given a request's path that it matches. */
export function mountPaths(layer: Layer, path: string): readonly string[] | undefined {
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

export function isMountedAt(app: App, paths: readonly string[] = ['']): boolean {
  const comparable = (path: string): string => withoutTrailingSlash(path).toLowerCase();
  return pathsOf(app.mountpath).some((path) => comparable(path) === comparable(paths[0]!));
}

function pathsOf(path: DeclaredPath): string[] {
  return Array.isArray(path) ? path.flatMap(pathsOf) : [String(path)];
}

function withoutTrailingSlash(path: string): string {
  return path.replace(/\/+$/, '');
}
