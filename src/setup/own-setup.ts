// How `meterline/register` learns that the application calls `createMetrics`, in any copy of
// meterline and in either order. Channels carry that without a global variable.
import { channel } from 'node:diagnostics_channel';

export const OWN_SETUP_CHANNEL = 'meterline:createMetrics';

/** Has a subscriber once `createMetrics` has been called. Held, since Node forgets a channel that is not. */
const made = channel('meterline:createMetrics:made');

export function announceOwnSetup(): void {
  if (!made.hasSubscribers) made.subscribe(() => undefined);
  channel(OWN_SETUP_CHANNEL).publish(undefined);
}

export function isOwnSetupMade(): boolean {
  return made.hasSubscribers;
}
