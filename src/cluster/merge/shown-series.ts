import type { Aggregator } from '../../store/aggregators/aggregator';
import { fold } from '../../store/fold';
import type { SeriesTable } from '../../store/series-table';
import type { MetricInfo } from '../../store/snapshot';
import type { Diagnostics } from '../../support/diagnostics';
import type { IoTask } from '../../support/io-task';
import { isShown, nowIn } from '../archive/last-seen';
import { type Directory, recordExtension } from '../storage/directory';
import { statsOf } from '../storage/files';
import { readIfWhole } from '../storage/reader';
import type { Archive, Stored } from '../storage/records';
import type { MergeRules } from './merge-rules';

/** Files that change while the others are read are read again, in up to this many passes. */
const MAX_PASSES = 4;

interface StoredFile {
  readonly path: string;
  readonly isArchive: boolean;
  /** Changes when the file is replaced. */
  readonly version: string;
}

/** Finds the series that any member or the archive shows, whose removed totals must be kept. */
export class ShownSeries {
  /** One save may sweep many streams. The files are held only until memory is collected. */
  private readonly decoded = new Map<string, WeakRef<Stored<unknown>>>();

  constructor(
    private readonly directory: Directory,
    private readonly rules: MergeRules,
    private readonly diagnostics: Diagnostics,
  ) {}

  /** See `ShownSeriesFinder.find`. */
  *find(info: MetricInfo, aggregator: Aggregator, shown: SeriesTable): IoTask<boolean> {
    const key = this.rules.keyOf({ origin: 'instrument', info, series: { aggregator } });
    const done = new Set<string>();
    try {
      for (let pass = 0; pass < MAX_PASSES; pass++) {
        const files = (yield* this.files()).filter(({ version }) => !done.has(version));
        if (files.length === 0) break;
        for (const file of files) {
          done.add(file.version);
          yield* this.addFrom(file, info.descriptor.name, key, shown);
        }
      }
      return true;
    } catch (error) {
      this.diagnostics.report('cluster', 'finding the series that are shown failed', error);
      return false;
    } finally {
      for (const version of this.decoded.keys())
        if (!done.has(version)) this.decoded.delete(version);
    }
  }

  private *addFrom(file: StoredFile, name: string, key: string, shown: SeriesTable): IoTask {
    const stored = this.decoded.get(file.version)?.deref() ?? (yield* readIfWhole(file.path));
    if (stored === undefined) return;
    this.decoded.set(file.version, new WeakRef(stored));
    const now = file.isArchive ? nowIn(stored as Archive) : 0;
    for (const metric of stored.metrics) {
      const { info, series } = metric;
      if (info.descriptor.name !== name || this.rules.keyOf(metric) !== key) continue;
      const only = (row: number): boolean =>
        !file.isArchive || isShown(series, row, info.ttlMillis, now);
      yield* fold(series, shown, { only });
    }
  }

  private *files(): IoTask<StoredFile[]> {
    const { members, generations } = yield* this.directory.list();
    const records = [...members].flatMap(([id, extensions]) => {
      const extension = recordExtension(extensions);
      return extension === undefined ? [] : [this.directory.fileOf(id, extension)];
    });
    const archives = generations.map((generation) => this.directory.archiveFile(generation));
    const files: StoredFile[] = [];
    for (const path of [...records, ...archives]) {
      const stats = yield* statsOf(path);
      const version = [path, stats?.ino, stats?.size, stats?.ctimeMs].join();
      files.push({ path, isArchive: archives.includes(path), version });
    }
    return files;
  }
}
