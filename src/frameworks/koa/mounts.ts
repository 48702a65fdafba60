import type { Context } from 'koa';

/**
 * The prefixes that `koa-mount` has cut from one request's path. It sets `ctx.mountPath` to each
 * before it cuts, and later restores only the path, so the path tells which mounts still apply.
 */
export class Mounts {
  /** `undefined` for a prefix that cannot be known. */
  private readonly prefixByPath = new Map<string, string | undefined>();

  /**
   * `mountPath` is the last mount that was entered before meterline saw the request. It tells
   * nothing of outer mounts, so inside nested mounts meterline finds no route.
   */
  constructor({ path, originalUrl }: Context, mountPath: string | undefined) {
    const original = originalUrl.split('?', 1)[0]!;
    if (mountPath === undefined || original === path) this.prefixByPath.set(path, '');
    else if (original.startsWith(mountPath) && pathBelow(mountPath, original) === path)
      this.prefixByPath.set(path, mountPath);
  }

  enter(mountPath: string, path: string): void {
    const outer = this.prefixOf(path);
    this.prefixByPath.set(
      pathBelow(mountPath, path),
      outer === undefined ? undefined : outer + mountPath,
    );
  }

  /** `undefined` if other middleware has rewritten the path. */
  prefixOf(path: string): string | undefined {
    return this.prefixByPath.get(path);
  }
}

function pathBelow(mountPath: string, path: string): string {
  return path.slice(mountPath.length) || '/';
}
