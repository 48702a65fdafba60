import { basename } from 'node:path';
import type { Pair } from '../data/attributes';
import { copyAttributes } from '../data/copy-attributes';
import type { Resource } from '../data/metric-data';
import { attributesOf, FixedResource } from '../data/resource';
import type { Deadline } from '../support/deadline';
import type { Diagnostics } from '../support/diagnostics';
import { Environment } from '../support/environment';
import { VERSION } from '../version';

/** Anything with `attributes`, an official `Resource` included. */
export interface ResourceLike {
  readonly attributes: Readonly<Record<string, unknown>>;
  readonly schemaUrl?: string;
  /** True while detectors are still at work. */
  readonly asyncAttributesPending?: boolean;
  /** Resolves once `attributes` is complete. */
  waitForAsyncAttributes?(): Promise<void>;
}

/** The provider's resource: defaults, then the environment, then what the code gave. */
export class ProviderResource {
  private readonly base: Pair[];
  private resource: Resource | undefined;
  private pending: Promise<void> | undefined;

  constructor(
    private readonly given: ResourceLike | undefined,
    private readonly diagnostics: Diagnostics,
  ) {
    const environment = new Environment(diagnostics);
    const serviceName = environment.text('OTEL_SERVICE_NAME');
    this.base = [
      ['service.name', `unknown_service:${basename(process.execPath)}`],
      ['telemetry.sdk.language', 'nodejs'],
      ['telemetry.sdk.name', 'meterline'],
      ['telemetry.sdk.version', VERSION],
      ...(environment.keyValues('OTEL_RESOURCE_ATTRIBUTES') ?? []),
      ...(serviceName === undefined ? [] : [['service.name', serviceName] as const]),
    ];
    if (!given?.asyncAttributesPending) {
      this.resource = this.build();
      return;
    }
    this.pending = Promise.resolve(given.waitForAsyncAttributes?.())
      .catch((error: unknown) =>
        diagnostics.report('configuration', 'resource detection failed', error),
      )
      .then(() => {
        this.resource = this.pending = undefined;
      });
  }

  /** What is known now. */
  get current(): Resource {
    return (this.resource ??= this.build());
  }

  /** Waits for late attributes. A detector that misses one deadline is not waited for again. */
  async settle(deadline: Deadline): Promise<void> {
    if (this.pending === undefined) return;
    await deadline.race(this.pending, 'resource detection').catch(() => (this.pending = undefined));
  }

  private build(): Resource {
    const onProblem = (problem: string): void =>
      this.diagnostics.report('configuration', `resource: ${problem}`);
    const given = this.given?.attributes ?? {};
    // The official `defaultResource()` does, and the name is reserved for that SDK.
    const namesOfficialSdk = given['telemetry.sdk.name'] === 'opentelemetry';
    // One at a time, so that an unusable attribute costs only itself.
    const fromCode = Object.entries(given)
      .flatMap(([key, value]) => copyAttributes({ [key]: value }, onProblem) ?? [])
      .filter(
        (pair) =>
          !isPlaceholderName(pair) && !(namesOfficialSdk && pair[0].startsWith('telemetry.sdk.')),
      );
    return new FixedResource(attributesOf([...this.base, ...fromCode]), this.given?.schemaUrl);
  }
}

/** The official `defaultResource()` has such a name, which must not hide `OTEL_SERVICE_NAME`. */
function isPlaceholderName([key, value]: Pair): boolean {
  return key === 'service.name' && typeof value === 'string' && /^unknown_service(:|$)/.test(value);
}
