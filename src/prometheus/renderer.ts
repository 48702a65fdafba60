import type { ByteBuffer } from '../support/byte-buffer';
import type { Task } from '../support/task';
import type { Exposition } from './families/exposition';
import type { Family } from './families/family';
import { type ContentOptions, SectionPlanner } from './families/section-planner';
import type { Encoder } from './formats/encoder';
import { DEFAULT_FORMAT, type Format } from './formats/negotiation';
import { ProtobufEncoder } from './formats/protobuf/protobuf';
import { openMetrics } from './formats/text/open-metrics';
import { prometheusText } from './formats/text/prometheus-text';
import { TextEncoder } from './formats/text/text';
import type { Escaping } from './naming/escaping';
import { Naming, type NamingOptions } from './naming/naming';

export interface RenderOptions extends NamingOptions, ContentOptions {
  readonly withCreatedTimestamps?: boolean;
}

/** What is kept between scrapes in one format. */
interface Kept {
  readonly planner: SectionPlanner;
  readonly encoder: Encoder;
  /** The number of the last scrape that used it. */
  usedAt: number;
}

/** Each format has its own copy of the encoded labels, so only those in steady use are kept. */
const MAX_KEPT_FORMATS = 3;
const MAX_IDLE_SCRAPES = 16;

/** Turns snapshots into bytes, and keeps the names and encoded labels from scrape to scrape. */
export class Renderer {
  /** What the last scraper that named a format asked for. Curl, a browser and `text()` name none. */
  scraperEscaping: Escaping | undefined = undefined;

  /** The most recently used comes last. */
  private readonly keptByFormat = new Map<string, Kept>();
  private scrapes = 0;

  constructor(private readonly options: RenderOptions) {}

  /** The caller may take what is in `out` at any yield. */
  *render(exposition: Exposition, format: Format, out: ByteBuffer): Task {
    const { planner, encoder } = this.keptFor(format);
    if (format !== DEFAULT_FORMAT) this.scraperEscaping = format.escaping;
    yield* planner.each(exposition, 'scrape', (section) =>
      encoder.write(section, out, exposition.diagnostics),
    );
    if (format.syntax === 'openmetrics') out.writeText('# EOF\n');
  }

  /**
   * The families that a scrape would show, in its order, with `target_info` and self metrics.
   * Keeps nothing, and counts no error.
   */
  *families(exposition: Exposition, escaping: Escaping): Task<Family[]> {
    const families: Family[] = [];
    yield* this.newPlanner(escaping).each(exposition, 'look', function* (section) {
      for (let position = 0; position < section.catalog.size; position++) {
        families.push(yield* section.family(section.catalog.entryAt(position)));
        yield;
      }
    });
    return families;
  }

  private keptFor({ syntax, escaping }: Format): Kept {
    const { keptByFormat } = this;
    const key = `${syntax} ${escaping}`;
    const kept = keptByFormat.get(key) ?? {
      planner: this.newPlanner(escaping),
      encoder: this.newEncoder(syntax),
      usedAt: 0,
    };
    kept.usedAt = ++this.scrapes;
    keptByFormat.delete(key);
    keptByFormat.set(key, kept);
    keptByFormat.forEach(({ usedAt }, other) => {
      if (keptByFormat.size > MAX_KEPT_FORMATS || this.scrapes - usedAt > MAX_IDLE_SCRAPES)
        keptByFormat.delete(other);
    });
    return kept;
  }

  private newPlanner(escaping: Escaping): SectionPlanner {
    return new SectionPlanner(this.options, new Naming(this.options, escaping));
  }

  private newEncoder(syntax: Format['syntax']): Encoder {
    if (syntax === 'protobuf') return new ProtobufEncoder();
    const withCreated = this.options.withCreatedTimestamps ?? false;
    return new TextEncoder(syntax === 'text' ? prometheusText : openMetrics(withCreated));
  }
}
