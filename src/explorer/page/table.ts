import { type Content, element, fill } from './dom';

export interface TableColumn<Row, Key extends string = never> {
  readonly title: string;
  /** `number` aligns it right, and `wide` hides it in a narrow window. */
  readonly className?: string;
  readonly sortKey?: Key;
  readonly cell: (row: Row) => Content | Content[];
}

export interface Order<Key> {
  readonly sort: Key;
  readonly isDescending: boolean;
}

export interface DataTableOptions<Row, Key extends string> {
  readonly columns: readonly TableColumn<Row, Key>[];
  readonly idOf: (row: Row, position: number) => string;
  /** A click on a row. For the keyboard's sake, such a row must hold a button. */
  readonly onPick?: (id: string) => void;
  readonly sorting?: { readonly first: Order<Key>; readonly onSort: (order: Order<Key>) => void };
}

/** A table that is updated in place, so that focus and selection outlast a poll. */
export class DataTable<Row, Key extends string = never> {
  private readonly body = element('tbody');
  private readonly headers: HTMLElement[];
  private rows = new Map<string, HTMLTableRowElement>();

  constructor(
    private readonly table: HTMLElement,
    private readonly options: DataTableOptions<Row, Key>,
  ) {
    this.headers = options.columns.map((column) => this.headerOf(column));
    table.replaceChildren(element('thead', '', element('tr', '', ...this.headers)), this.body);
    if (options.sorting !== undefined) this.markOrder(options.sorting.first);
  }

  show(rows: readonly Row[]): void {
    const { columns, idOf } = this.options;
    const focused = [...this.rows.values()].find((line) => line.contains(document.activeElement));
    const earlier = this.rows;
    this.rows = new Map();
    rows.forEach((row, position) => {
      const id = idOf(row, position);
      const line = earlier.get(id) ?? this.lineOf(id);
      columns.forEach(({ cell }, i) => fill(line.cells[i]!, ...[cell(row)].flat()));
      this.rows.set(id, line);
    });
    for (const [id, line] of earlier) if (!this.rows.has(id)) line.remove();
    [...this.rows.values()].forEach((line, i) => {
      if (this.body.rows[i] !== line) this.body.insertBefore(line, this.body.rows[i] ?? null);
    });
    this.table.hidden = rows.length === 0;
    // Moving a row takes the focus from it.
    focused?.querySelector('button')?.focus({ preventScroll: true });
  }

  rowOf(id: string): HTMLElement | undefined {
    return this.rows.get(id);
  }

  private lineOf(id: string): HTMLTableRowElement {
    const { columns, onPick } = this.options;
    const cells = columns.map(({ className }) => element('td', className));
    const line = element('tr', onPick && 'pickable', ...cells);
    line.addEventListener('click', ({ target }) => {
      const button = line.querySelector('button');
      const isSelecting =
        getSelection()?.isCollapsed === false && !button?.contains(target as Node);
      if (onPick === undefined || isSelecting) return;
      button?.focus({ preventScroll: true });
      onPick(id);
    });
    return line;
  }

  private headerOf({ title, className = '', sortKey }: TableColumn<Row, Key>): HTMLElement {
    if (sortKey === undefined) return element('th', className, title);
    const button = element('button', 'plain', title);
    const header = element('th', className, button);
    button.addEventListener('click', () => {
      const isDescending =
        header.ariaSort === null ? className.includes('number') : header.ariaSort === 'ascending';
      this.markOrder({ sort: sortKey, isDescending });
      this.options.sorting?.onSort({ sort: sortKey, isDescending });
    });
    return header;
  }

  private markOrder({ sort, isDescending }: Order<Key>): void {
    const direction = isDescending ? 'descending' : 'ascending';
    this.options.columns.forEach(({ sortKey }, i) => {
      this.headers[i]!.ariaSort = sortKey === sort ? direction : null;
    });
  }
}
