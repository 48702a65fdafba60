/** Stands between meterline and a framework's objects. It lists each use, and makes one throw. */
export class Saboteur {
  /** Such as "read 0.req.headers", where 0 is the first argument. */
  readonly uses = new Set<string>();
  hasThrown = false;
  private isPassingOn = false;
  private readonly proxies = new WeakMap<object, object>();
  private readonly targets = new WeakMap<object, object>();

  constructor(readonly fault?: string) {}

  readonly unwrap = (value: any) => this.targets.get(value) ?? value;

  /** Functions among the arguments are the application's `next`, and are left alone. */
  wrapArguments(work: (...args: any[]) => any) {
    return (...args: unknown[]) =>
      work(
        ...args.map((value, i) => (typeof value === 'function' ? value : this.wrap(value, `${i}`))),
      );
  }

  async wrapResult(result: unknown) {
    return this.wrap(await result, 'result');
  }

  private use(verb: string, path: string) {
    const use = `${verb} ${path}`;
    this.uses.add(use);
    if (use !== this.fault) return;
    this.hasThrown = true;
    throw new Error(use);
  }

  private wrap(value: any, path: string) {
    if (Object(value) !== value || value instanceof RegExp) return value;
    if (this.proxies.has(value)) return this.proxies.get(value);
    const pathTo = (key) => `${path}.${String(key).replace(/^\d+$/, 'n')}`;
    const proxy = new Proxy(value, {
      get: (target, key) => {
        // Promises ask for `then`, and arrays are walked by their own methods.
        if (key === 'then' || (Array.isArray(target) && key in Array.prototype)) return target[key];
        if (key === 'apply' && typeof target === 'function') return target[key];
        this.use('read', pathTo(key));
        const isFixed = Object.getOwnPropertyDescriptor(target, key)?.configurable === false;
        const isOurs = String(key).includes('meterline');
        return isFixed || isOurs ? target[key] : this.wrap(target[key], pathTo(key));
      },
      set: (target, key, given) => (
        this.use('set', pathTo(key)),
        Reflect.set(target, key, this.ours(given))
      ),
      defineProperty: (target, key, { get, set, ...rest }) => {
        this.use('define', pathTo(key));
        const accessors = get && {
          get: () => get.call(target),
          set: (given) => set!.call(proxy, given),
        };
        const data = 'value' in rest && { value: this.ours(rest.value) };
        return Reflect.defineProperty(target, key, { ...rest, ...accessors, ...data });
      },
      apply: (target, self, args) => {
        if (!this.isPassingOn) this.use('call', path);
        return Reflect.apply(target, this.unwrap(self), args.map(this.unwrap));
      },
    });
    this.proxies.set(value, proxy);
    this.targets.set(proxy, value);
    return proxy;
  }

  /** A method that meterline has wrapped passes the application's own call on, and its errors too. */
  private ours(given: any) {
    if (typeof given !== 'function') return this.unwrap(given);
    const passOn = (self, args) => {
      const before = this.isPassingOn;
      this.isPassingOn = true;
      try {
        return given.apply(self, args);
      } finally {
        this.isPassingOn = before;
      }
    };
    return function (this: unknown, ...args) {
      return passOn(this, args);
    };
  }
}
