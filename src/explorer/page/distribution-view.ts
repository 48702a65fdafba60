import type { SparseBuckets, Total, WideBuckets } from '../protocol';
import { bucketsOf, isFineComplete, sumOf } from './distribution';
import { bar, byId, element, fill } from './dom';
import { counted, exact, type NumberFormatter, percent, range } from './format';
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
    const buckets = bucketsOf(distribution);
    this.table.show(rowsOf(isFineComplete(buckets) ? widened(buckets.fine) : buckets.wide, format));
  }
}

/** At the finest schema that fits, with one empty bucket for each gap. */
function widened(fine: SparseBuckets): WideBuckets {
  const bounds: number[] = [];
  const counts: number[] = [];
  fine.forEach((lower, upper, count) => {
    if (lower !== bounds.at(-1)) counts[bounds.push(lower) - 1] = 0;
    counts[bounds.push(upper) - 1] = count;
  });
  if (bounds.length - 1 > MAX_ROWS) return widened(fine.toSparse(fine.schema - 1));
  return { bounds, counts: [...counts, 0] };
}

function rowsOf({ bounds, counts }: WideBuckets, format: NumberFormatter): BucketRow[] {
  const first = counts.findIndex((count) => count > 0);
  const end = counts.findLastIndex((count) => count > 0) + 1;
  const stride = Math.ceil((end - first) / MAX_ROWS);
  const buckets: { range: string; count: number }[] = [];
  for (let from = first; from >= 0 && from < end; from += stride) {
    const to = Math.min(from + stride, end);
    buckets.push({
      range: range(bounds[from - 1] ?? -Infinity, bounds[to - 1] ?? Infinity, format),
      count: sumOf(counts.slice(from, to)),
    });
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
