import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { chromium } from 'playwright-core';

const BROWSERS = ['chromium', 'chromium-browser', 'google-chrome'];

export function launchChromium() {
  const executablePath = (process.env.PATH ?? '')
    .split(delimiter)
    .flatMap((folder) => BROWSERS.map((name) => join(folder, name)))
    .find((path) => existsSync(path));
  if (!executablePath)
    throw new Error(`Install Chromium: PATH has none of ${BROWSERS.join(', ')}.`);
  return chromium.launch({ executablePath, args: ['--disable-gpu', '--disable-quic'] });
}

/** Runs `npm start` as a user would, on a free port and never on the user's own database. */
export function startSample() {
  const child = spawn('npm', ['start'], {
    env: { ...process.env, PORT: '0', HOST: '', NODE_ENV: '', DATABASE_URL: '' },
    stdio: ['ignore', 'pipe', 'inherit'],
    // A process group of its own, so that the app stops with npm.
    detached: true,
  });
  const closed = once(child, 'close');
  const printed = new Promise<string>((resolve, reject) => {
    let output = '';
    child.stdout.on('data', (chunk) => {
      output += chunk;
      if (output.includes('Swagger UI')) resolve(output);
    });
    closed.then(() => reject(new Error(`npm start ended early:\n${output}`)), reject);
  });
  const stop = async () => {
    if (child.exitCode === null) process.kill(-child.pid!);
    await closed;
  };
  return { printed, stop };
}
