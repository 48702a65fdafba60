/** Request middleware stores a function under this key; the scrape handler calls it. */
export const ON_SCRAPE = Symbol('on scrape');

export interface ScrapeAware {
  [ON_SCRAPE]?: () => void;
}
