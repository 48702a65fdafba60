// Starts the system's Chromium, for the explorer's tests and its picture.
const { existsSync } = require('node:fs');
const path = require('node:path');
const { chromium } = require('playwright-core');

const OFFLINE = [
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-gpu',
  '--disable-quic',
  '--disable-sync',
  '--no-first-run',
  '--no-proxy-server',
];

/** A name for loopback that browsers do not trust as they do `localhost`. No other name resolves. */
const PLAIN_HOST = 'service.test';

function launchChromium() {
  const executablePath = process.env.PATH.split(path.delimiter)
    .map((folder) => path.join(folder, 'chromium'))
    .find(existsSync);
  if (executablePath === undefined) throw new Error('chromium is not on PATH');
  const names = `--host-resolver-rules=MAP ${PLAIN_HOST} 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1`;
  return chromium.launch({ executablePath, args: [...OFFLINE, names] });
}

module.exports = { launchChromium, PLAIN_HOST };
