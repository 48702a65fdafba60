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
  readonly schemaUrl?: string | undefined;
  /** True while detectors are still at work. */
  readonly asyncAttributesPending?: boolean;
  /** Resolves once `attributes` is complete. */
  waitForAsyncAttributes?(): Promise<void>;
}

/** Another SDK's resource, to be shown as it is. It may be known only later. */
export class BorrowedResource implements ResourceLike {
  private known: ResourceLike | undefined;

  constructor(private readonly source: ResourceLike | Promise<ResourceLike>) {
    if ('attributes' in source) this.known = source;
  }

  get attributes(): ResourceLike['attributes'] {
    return this.known?.attributes ?? {};
  }

  get schemaUrl(): string | undefined {
    return this.known?.schemaUrl;
  }

  get asyncAttributesPending(): boolean {
    return this.known === undefined || this.known.asyncAttributesPending === true;
  }

  async waitForAsyncAttributes(): Promise<void> {
    this.known = await this.source;
    await this.known.waitForAsyncAttributes?.();
  }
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
    this.base = given instanceof BorrowedResource ? [] : basePairs(new Environment(diagnostics));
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
    // One at a time, so that an unusable attribute costs only itself.
    const pairs = Object.entries(given).flatMap(
      ([key, value]) => copyAttributes({ [key]: value }, onProblem) ?? [],
    );
    const fromCode =
      this.given instanceof BorrowedResource ? pairs : withoutOfficialDefaults(pairs);
    return new FixedResource(attributesOf([...this.base, ...fromCode]), this.given?.schemaUrl);
  }
}

function basePairs(environment: Environment): Pair[] {
  const serviceName = environment.text('OTEL_SERVICE_NAME');
  return [
    ['service.name', `unknown_service:${basename(process.execPath)}`],
    ['telemetry.sdk.language', 'nodejs'],
    ['telemetry.sdk.name', 'meterline'],
    ['telemetry.sdk.version', VERSION],
    ...(environment.keyValues('OTEL_RESOURCE_ATTRIBUTES') ?? []),
    ...(serviceName === undefined ? [] : [['service.name', serviceName] as const]),
  ];
}

function withoutOfficialDefaults(pairs: readonly Pair[]): Pair[] {
  // The official `defaultResource()` does, and the name is reserved for that SDK.
  const namesOfficialSdk = pairs.some(
    ([key, value]) => key === 'telemetry.sdk.name' && value === 'opentelemetry',
  );
  return pairs.filter(
    (pair) =>
      !isPlaceholderName(pair) && !(namesOfficialSdk && pair[0].startsWith('telemetry.sdk.')),
  );
}

/** The official `defaultResource()` has such a name, which must not hide `OTEL_SERVICE_NAME`. */
function isPlaceholderName([key, value]: Pair): boolean {
  return key === 'service.name' && typeof value === 'string' && /^unknown_service(:|$)/.test(value);
}
