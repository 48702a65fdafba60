import { OVERFLOW_KEY } from '../data/attributes';
import { textOf } from '../data/metric-data';
import { TextMap } from '../data/text';
import { type ProviderState, SdkMeter } from './meter';
import { MAX_INSTRUMENTS, MAX_METERS, Quota } from './instruments/meter-base';
import type { Meter, MeterOptions } from './instruments/types';
import { describeScope } from './scope';

/** A provider's meters, one for each scope. */
export class Meters {
  private readonly byScope = new TextMap<Meter>();
  private readonly meterQuota = new Quota(MAX_METERS);
  private readonly instrumentQuota = new Quota(MAX_INSTRUMENTS);
  private overflow: Meter | undefined = undefined;

  constructor(private readonly provider: ProviderState) {}

  get(name: string, version: string, options: MeterOptions | undefined): Meter {
    const { provider, instrumentQuota } = this;
    const { scope, key } = describeScope(name, version, options, (problem) =>
      provider.diagnostics.notice(
        'configuration',
        `meter "${textOf(name).slice(0, 255)}": ${problem}`,
      ),
    );
    let meter = this.byScope.get(key);
    if (meter !== undefined) return meter;
    if (this.meterQuota.take(key.length)) {
      this.byScope.set(key, (meter = new SdkMeter(scope, provider, instrumentQuota)));
      return meter;
    }
    const problem = `the provider has reached its limit of meters; new ones share the scope "${OVERFLOW_KEY}"`;
    provider.diagnostics.report('overflow', problem);
    const shared = { name: OVERFLOW_KEY, version: '' };
    return (this.overflow ??= new SdkMeter(shared, provider, instrumentQuota));
  }
}
