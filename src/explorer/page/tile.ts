import { element, fill, say } from './dom';
import { clock, type NumberFormatter, orDash } from './format';
import { Plot } from './plot';
import type { Timeline } from './timeline';

const COLORS = ['blue', 'teal', 'amber', 'violet', 'pink', 'slate'];

/** More lines than colours cannot be told apart by a legend. */
export const MAX_NAMED_LINES = COLORS.length;

export interface ChartLine {
  /** Its name in the timeline. */
  readonly id: string;
  readonly label: string;
  readonly color?: string;
}

export interface TileContent {
  readonly title: string;
  readonly headline: string;
  readonly note: string;
  /** A limit of what the figures tell. */
  readonly caveat?: string;
  readonly timeline: Timeline;
  readonly lines: readonly ChartLine[];
  readonly format: NumberFormatter;
  /** The values are milliseconds since the epoch. */
  readonly isOfTimes?: boolean;
}

/** A card with a figure and its live chart. Pointing at the chart shows the values of that moment. */
export class Tile {
  private readonly title = element('h2');
  private readonly headline = element('strong', 'headline');
  private readonly note = element('span', 'muted note');
  private readonly caveat = element('p', 'muted caveat');
  private readonly legend = element('div', 'legend');
  private readonly box = element('div', 'plot');
  private readonly card: HTMLElement;
  private readonly plot = new Plot(this.box, (index) => {
    this.pointed = index;
    this.showValues();
  });
  private content: TileContent | undefined;
  private pointed: number | undefined;

  constructor(parent: HTMLElement) {
    const { title, note, headline, legend, caveat, box } = this;
    this.card = element(
      'div',
      'card tile',
      element('div', 'tile-head', title, note),
      element('div', 'tile-figures', headline, legend),
      caveat,
      box,
    );
    this.card.role = 'group';
    box.role = 'img';
    parent.append(this.card);
  }

  show(content: TileContent): void {
    const { title, timeline, lines, format, isOfTimes = false } = (this.content = content);
    fill(this.title, title);
    say(this.caveat, content.caveat ?? '');
    this.card.ariaLabel = title;
    this.box.ariaLabel = `Chart: ${title}`;
    this.showValues();
    this.plot.draw({
      times: timeline.times,
      lines: lines.map((line, i) => ({
        color: colorOf(line, i),
        values: timeline.valuesOf(line.id),
      })),
      format,
      isOfTimes,
    });
  }

  private showValues(): void {
    const { headline, note, timeline, lines, format } = this.content!;
    const time = this.pointed === undefined ? undefined : timeline.times[this.pointed];
    const index = this.pointed ?? -1;
    const valueOf = ({ id }: ChartLine): string =>
      timeline.textOf(id, index) ?? orDash(timeline.valuesOf(id).at(index) ?? undefined, format);
    const entryOf = (line: ChartLine, i: number): HTMLElement => {
      const label = element('span', 'legend-label', line.label);
      const entry = element('span', '', label, element('b', '', valueOf(line)));
      entry.style.setProperty('--swatch', `var(--${colorOf(line, i)})`);
      label.title = line.label;
      return entry;
    };
    const isNamed = lines.length > 1 ? lines.length <= MAX_NAMED_LINES : time !== undefined;
    fill(this.headline, headline);
    fill(this.note, time === undefined ? note : `at ${clock(time)}`);
    fill(this.legend, ...(isNamed ? lines.map(entryOf) : []));
  }
}

function colorOf({ color }: ChartLine, position: number): string {
  return color ?? COLORS[position % COLORS.length]!;
}
