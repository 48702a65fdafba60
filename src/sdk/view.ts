import { withUnderscores } from '../data/attributes';
import { type InstrumentationScope, InstrumentType, keepsNames } from '../data/metric-data';
import { unitWords } from '../data/units';
import {
  aLimit,
  aName,
  anObject,
  aString,
  checkOptions,
  listOf,
  oneOf,
  type Rules,
  withMethods,
} from '../support/options';
import { type AggregationOption, checkAggregation } from './aggregation';
import type { IAttributesProcessor } from './attributes-processor';
import { type InstrumentDescriptor, isMonotonic } from './descriptor';

/**
 * Selects instruments and shapes the stream they produce. An instrument must match every selector
 * given, and there must be at least one. Each matching view gives a stream of its own.
 */
export interface ViewOptions {
  /** Selects by name, ignoring case. `*` stands for any text and `?` for one character. */
  instrumentName?: string;
  /** Selects by kind of instrument. */
  instrumentType?: InstrumentType;
  /** Selects by exact unit. */
  instrumentUnit?: string;
  /** Selects by exact description. */
  instrumentDescription?: string;
  /** Selects by the meter's exact name. */
  meterName?: string;
  /** Selects by the meter's exact version. */
  meterVersion?: string;
  /** Selects by the meter's exact schema URL. */
  meterSchemaUrl?: string;
  /** Renames the stream. Needs an `instrumentName` without wildcards. */
  name?: string;
  /** Replaces the description. */
  description?: string;
  /**
   * Applied in order to the attributes of each measurement. They override the instrument's
   * `advice.attributes`. meterline's allow and deny lists allocate nothing. Any other processor,
   * the official SDK's lists too, gets a copy for each measurement.
   */
  attributesProcessors?: IAttributesProcessor[];
  /** Default: the reader's choice for the kind of instrument. */
  aggregation?: AggregationOption;
  /** The most series, the overflow series not counted. Default: the reader's or provider's. */
  aggregationCardinalityLimit?: number;
}

const SELECTOR_RULES = {
  instrumentName: aName,
  instrumentType: oneOf(Object.values(InstrumentType)),
  instrumentUnit: aString,
  instrumentDescription: aString,
  meterName: aString,
  meterVersion: aString,
  meterSchemaUrl: aString,
};

const RULES: Rules<ViewOptions> = {
  ...SELECTOR_RULES,
  name: aName,
  description: aString,
  attributesProcessors: listOf(withMethods('an attributes processor', 'process')),
  aggregation: anObject,
  aggregationCardinalityLimit: aLimit,
};

export class View {
  readonly options: Readonly<ViewOptions>;
  private readonly namePattern: RegExp;

  /** `label` names the view in messages. */
  constructor(
    readonly label: string,
    options: ViewOptions,
  ) {
    checkOptions(label, options, RULES);
    const selectors = Object.keys(SELECTOR_RULES) as (keyof ViewOptions)[];
    if (selectors.every((selector) => options[selector] === undefined)) {
      throw new TypeError(
        `${label}: give at least one of ${selectors.join(', ')}; instrumentName: '*' selects all`,
      );
    }
    const { instrumentName = '*', name, aggregation } = options;
    if (name !== undefined && /[*?]/.test(instrumentName)) {
      throw new TypeError(
        `${label}: name needs an instrumentName without wildcards, or many streams would share it`,
      );
    }
    if (aggregation !== undefined) checkAggregation(`${label}.aggregation`, aggregation);
    this.options = { ...options };
    const source = instrumentName
      .replace(/[\\^$.+()[\]{}|]/g, '\\$&')
      .replaceAll('?', '.')
      .replace(/\*+/g, '.*');
    this.namePattern = new RegExp(`^${source}$`, 'is');
  }

  matches(instrument: InstrumentDescriptor, scope: InstrumentationScope): boolean {
    return this.namePattern.test(instrument.name) && this.matchesButForName(instrument, scope);
  }

  /** Whether `instrumentName` is what Prometheus calls the instrument by default. */
  hasPrometheusNameOf(instrument: InstrumentDescriptor, scope: InstrumentationScope): boolean {
    const { instrumentName } = this.options;
    if (!instrumentName?.includes('_') || keepsNames(scope)) return false;
    const { type, unit } = instrument;
    const isCounter = isMonotonic(type) && type !== InstrumentType.HISTOGRAM;
    const base = withUnderscores(instrument.name);
    const names = [base, `${base}_${unitWords(unit)}`];
    const isSpelt = names.some(
      (name) => instrumentName === name || (isCounter && instrumentName === `${name}_total`),
    );
    return isSpelt && this.matchesButForName(instrument, scope);
  }

  private matchesButForName(
    instrument: InstrumentDescriptor,
    scope: InstrumentationScope,
  ): boolean {
    const wanted = this.options;
    const fits = (selector: string | undefined, actual = ''): boolean =>
      selector === undefined || selector === actual;
    return (
      fits(wanted.instrumentType, instrument.type) &&
      fits(wanted.instrumentUnit, instrument.unit) &&
      fits(wanted.instrumentDescription, instrument.description) &&
      fits(wanted.meterName, scope.name) &&
      fits(wanted.meterVersion, scope.version) &&
      fits(wanted.meterSchemaUrl, scope.schemaUrl)
    );
  }
}
