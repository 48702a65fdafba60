const DAY = 86_400_000;

/** What names and timers know of time. The month and the year are UCUM's, which are Julian. */
const TIMES: readonly (readonly [symbol: string, word: string, millis: number])[] = [
  ['ns', 'nanosecond', 1e-6],
  ['us', 'microsecond', 1e-3],
  ['ms', 'millisecond', 1],
  ['s', 'second', 1000],
  ['min', 'minute', 60_000],
  ['h', 'hour', 3_600_000],
  ['d', 'day', DAY],
  ['w', 'week', 7 * DAY],
  ['mo', 'month', 30.4375 * DAY],
  ['y', 'year', 365.25 * DAY],
];

const MILLIS_BY_SPELLING = new Map(
  TIMES.flatMap(([symbol, word, millis]) =>
    [symbol, word, `${word}s`].map((spelling) => [spelling, millis] as const),
  ),
);

const UNIT_WORDS = new Map(
  Object.entries({
    // OpenTelemetry's translation spells out longer times only after a slash.
    ...Object.fromEntries(
      TIMES.filter(([, , millis]) => millis <= DAY).map(([symbol, word]) => [symbol, `${word}s`]),
    ),
    By: 'bytes',
    KiBy: 'kibibytes',
    MiBy: 'mebibytes',
    GiBy: 'gibibytes',
    TiBy: 'tebibytes',
    kBy: 'kilobytes',
    KBy: 'kilobytes',
    MBy: 'megabytes',
    GBy: 'gigabytes',
    TBy: 'terabytes',
    m: 'meters',
    V: 'volts',
    A: 'amperes',
    J: 'joules',
    W: 'watts',
    g: 'grams',
    Cel: 'celsius',
    Hz: 'hertz',
    '%': 'percent',
    1: '',
  }),
);

const DENOMINATOR_WORDS = new Map([
  ...TIMES.map(([symbol, word]) => [symbol, word] as const),
  ['m', 'minute'],
  ['1', ''],
]);

/** The length of a unit that a name shows as a time; `undefined` for any other. */
export function millisPerUnit(unit: string): number | undefined {
  return MILLIS_BY_SPELLING.get(unit) ?? MILLIS_BY_SPELLING.get(lowerWord(unitWords(unit)));
}

/** Case tells symbols apart, as `H` from `h`, but not words. */
function lowerWord(words: string): string {
  return words.length > 2 ? words.toLowerCase() : words;
}

/** An OpenTelemetry unit as the words of a Prometheus suffix; empty if there are none. */
export function unitWords(unit: string): string {
  if (unit === '') return '';
  const [numerator = '', ...denominators] = unit.replace(/\{[^{}]*\}/g, '').split('/');
  const per = wordFor(denominators.join('/'), DENOMINATOR_WORDS);
  return [wordFor(numerator, UNIT_WORDS), per && `per_${per}`].filter(Boolean).join('_');
}

function wordFor(unit: string, words: ReadonlyMap<string, string>): string {
  return (
    words.get(unit.trim()) ??
    unit
      .split(/[^a-zA-Z0-9]+/)
      .filter(Boolean)
      .join('_')
  );
}
