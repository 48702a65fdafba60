import type { Overview, ShownProblem } from '../protocol';
import { byId, element, fill, say } from './dom';
import { counted, exact, moment, orDash } from './format';
import { DataTable } from './table';

/** What the SDK has reported, with a link to it at the top of the page. */
export class ProblemsView {
  private readonly table = new DataTable<ShownProblem>(byId('problem-list'), {
    idOf: (_, position) => String(position),
    columns: [
      { title: 'Cause', cell: ({ cause }) => element('span', 'tag warning', cause) },
      { title: 'Problem', className: 'grow', cell: ({ message }) => message },
      {
        title: 'First seen',
        className: 'number wide',
        cell: ({ firstAt }) => orDash(firstAt, moment),
      },
    ],
  });

  show({ problems: { latest, count } }: Overview): void {
    this.table.show(latest);
    say(byId('problem-link'), count === 0 ? '' : counted(count, 'problem'));
    const extent = count > latest.length ? `The latest ${latest.length} of ${exact(count)}` : '';
    fill(byId('problem-count'), count === 0 ? 'None reported' : extent);
  }
}
