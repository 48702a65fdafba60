const NONE: readonly never[] = [];

/** Things by their name, whatever its case. Most names have one, which then costs no list. */
export class Namesakes<Thing extends object> {
  private readonly byName = new Map<string, Thing | Thing[]>();

  get(name: string): readonly Thing[] {
    const found = this.byName.get(name.toLowerCase());
    return found === undefined ? NONE : Array.isArray(found) ? found : [found];
  }

  add(name: string, thing: Thing): void {
    const earlier = this.get(name);
    this.byName.set(name.toLowerCase(), earlier.length === 0 ? thing : [...earlier, thing]);
  }
}
