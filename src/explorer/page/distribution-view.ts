import type { Distribution, Total } from '../protocol';
import { sumOf } from './distribution';
import { bar, byId, element, fill } from './dom';
import { counted, exact, type NumberFormatter, percent } from './format';
import { DataTable } from './table';

/** Neighbouring buckets are joined to fit. */
const MAX_ROWS = 20;

interface BucketRow {
  readonly range: string;
  readonly count: number;
  readonly share: number;
  readonly shareOfLargest: number;
}

/** A histogram's buckets as bars. */
export class DistributionView {
  private readonly table = new DataTable<BucketRow>(byId('distribution'), {
    idOf: (_, position) => String(position),
    columns: [
      { title: 'Bucket', className: 'number', cell: ({ range }) => range },
      { title: '', className: 'grow', cell: ({ shareOfLargest }) => bar(shareOfLargest, 'tall') },
      { title: 'Count', className: 'number', cell: ({ count }) => exact(count) },
      {
        title: 'Share',
        className: 'number wide',
        cell: ({ share }) => element('span', 'muted', percent(share)),
      },
    ],
  });

  show({ distribution, value, sum }: Total, format: NumberFormatter): void {
    byId('distribution-card').hidden = distribution === undefined;
    if (distribution === undefined) return;
    const mean = Number(sum) / Number(value);
    const note = `${counted(Number(value), 'observation')} since start`;
    fill(byId('distribution-note'), Number.isFinite(mean) ? `${note}, mean ${format(mean)}` : note);
    this.table.show(rowsOf(distribution, format));
  }
}

function rowsOf({ bounds, counts }: Distribution, format: NumberFormatter): BucketRow[] {
  const first = counts.findIndex((count) => count > 0);
  const end = counts.findLastIndex((count) => count > 0) + 1;
  const stride = Math.ceil((end - first) / MAX_ROWS);
  const buckets: { range: string; count: number }[] = [];
  for (let from = first; from >= 0 && from < end; from += stride) {
    const to = Math.min(from + stride, end);
    const range = rangeOf(bounds[from - 1], bounds[to - 1], format);
    buckets.push({ range, count: sumOf(counts.slice(from, to)) });
  }
  const largest = Math.max(...buckets.map(({ count }) => count));
  const total = sumOf(counts);
  return buckets.map(({ range, count }) => ({
    range,
    count,
    share: count / total,
    shareOfLargest: count / largest,
  }));
}

function rangeOf(
  lower: number | undefined,
  upper: number | undefined,
  format: NumberFormatter,
): string {
  if (lower === undefined) return upper === undefined ? 'any' : `≤ ${format(upper)}`;
  return upper === undefined ? `> ${format(lower)}` : `${format(lower)} – ${format(upper)}`;
}
