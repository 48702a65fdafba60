import type { Overview } from '../../protocol';
import { byId, type Content, element, fill, say } from '../dom';
import { exact } from '../format';
import { FactKeeper } from './facts';
import type { Evidence, Finding, Words } from './finding';
import { RULES } from './rules';

const MAX_FINDINGS_OF_A_RULE = 5;

const LINK_TEXTS: Record<Evidence['kind'], string> = {
  route: 'See the route',
  dependency: 'See the dependency',
  chart: 'See the chart',
  metric: 'See the metric',
};

/** A table that can show any of its rows. */
export interface RowSource {
  reveal(id: string): HTMLElement | undefined;
}

/** The list of what needs attention. It is updated in place, so that a link keeps the focus. */
export class FindingsView {
  private readonly keeper = new FactKeeper();
  private items = new Map<string, HTMLElement>();

  constructor(private readonly tables: Record<'route' | 'dependency', RowSource>) {}

  show(overview: Overview): void {
    const facts = this.keeper.add(overview);
    if (facts === undefined) return;
    const byRule = RULES.map((rule) => rule(facts));
    const findings = byRule.flatMap((found) => found.slice(0, MAX_FINDINGS_OF_A_RULE));
    const leftOut = byRule.flat().length - findings.length;
    say(byId('more-findings'), leftOut === 0 ? '' : `and ${exact(leftOut)} more of these kinds`);
    byId('attention').hidden = findings.length === 0;

    const earlier = this.items;
    this.items = new Map();
    for (const finding of findings) {
      const key = JSON.stringify([finding.claim, finding.evidence]);
      const item = earlier.get(key) ?? this.itemOf(finding);
      fill(item.querySelector('.figures')!, ...contentOf(finding.figures));
      this.items.set(key, item);
    }
    const list = byId('findings');
    for (const [key, item] of earlier) if (!this.items.has(key)) item.remove();
    [...this.items.values()].forEach((item, i) => {
      if (list.children[i] !== item) list.insertBefore(item, list.children[i] ?? null);
    });
  }

  private itemOf({ claim, evidence }: Finding): HTMLElement {
    const link = element('a', '', LINK_TEXTS[evidence.kind]);
    if (evidence.kind === 'metric') {
      link.href = `#${new URLSearchParams({ metric: evidence.id }).toString()}`;
    } else {
      link.href = '#main';
      link.addEventListener('click', (event) => {
        event.preventDefault();
        pointAt(this.elementOf(evidence));
      });
    }
    const lead = element('strong', '', ...contentOf(claim), ':');
    return element('li', '', element('p', '', lead, ' ', element('span', 'figures')), link);
  }

  private elementOf({ kind, id }: Evidence): HTMLElement | undefined {
    if (kind === 'route' || kind === 'dependency') return this.tables[kind].reveal(id);
    const tiles = byId('main').querySelectorAll<HTMLElement>('.tile');
    return [...tiles].find(({ ariaLabel }) => ariaLabel?.startsWith(id));
  }
}

function contentOf(words: Words): Content[] {
  return words.map((word) =>
    typeof word === 'string' ? word : element('span', 'name', word.name),
  );
}

function pointAt(target: HTMLElement | undefined): void {
  if (target === undefined) return;
  target.tabIndex = -1;
  target.classList.add('evidence');
  target.focus({ preventScroll: true });
  target.scrollIntoView({ block: 'center' });
}
