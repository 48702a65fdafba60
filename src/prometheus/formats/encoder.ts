import type { ByteBuffer } from '../../support/byte-buffer';
import type { Diagnostics } from '../../support/diagnostics';
import type { Task } from '../../support/task';
import type { Section } from '../families/section';

/** Writes one format. It lives from scrape to scrape, and scrapes may overlap. */
export interface Encoder {
  /** Yields only at the end of a line, in formats that have lines. */
  write(section: Section, out: ByteBuffer, diagnostics: Diagnostics): Task;
}
