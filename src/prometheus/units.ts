const UNIT_WORDS = new Map(
  Object.entries({
    d: 'days',
    h: 'hours',
    min: 'minutes',
    s: 'seconds',
    ms: 'milliseconds',
    us: 'microseconds',
    ns: 'nanoseconds',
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

const DENOMINATOR_WORDS = new Map(
  Object.entries({
    ns: 'nanosecond',
    us: 'microsecond',
    ms: 'millisecond',
    s: 'second',
    m: 'minute',
    min: 'minute',
    h: 'hour',
    d: 'day',
    w: 'week',
    mo: 'month',
    y: 'year',
    1: '',
  }),
);

/** An OpenTelemetry unit as the words of a Prometheus suffix; empty if it gives none. */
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
