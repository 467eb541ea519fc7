import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import { type Command, InvalidArgumentError, Option } from 'commander';
import { openBrowser } from '../../dashboard/browser.ts';
import { CODE_PATH } from '../../dashboard/server/access.ts';
import { answerContacts, contactOf, contactPage, isThisRelease, stopPage } from '../../dashboard/server/contact.ts';
import type { Contact } from '../../dashboard/server/contact.ts';
import { CulvertError } from '../../errors.ts';
import { backgroundEnvironment, failureIn, ownCommand } from '../../own-command.ts';
import { culvertFolders } from '../../owner/folders.ts';
import { becomeOwner } from '../../owner/identity.ts';
import { makeFolder } from '../../profile/store-files.ts';
import { result, say } from '../output.ts';
import { watchStopSignals } from '../stop-signals.ts';

interface UiFlags {
  readonly print?: boolean;
  readonly port?: number;
  readonly idle?: number;
  readonly foreground?: boolean;
  readonly stop?: boolean;
}

const BACKGROUND_IDLE_SECONDS = 600;
const LAST_REPLIES_MS = 500;

const DETAILS = `
The dashboard's server runs in the background, as you, and later calls use it again. It ends by itself
ten minutes after the last page has closed. The address holds a secret: whoever has it can change your profiles.`;

async function present({ port, token, code }: Contact, { print }: UiFlags): Promise<void> {
  const page = `http://127.0.0.1:${port}`;
  const url = `${page}/#token=${token}`;
  const opened = !print && (await openBrowser(`${page}${CODE_PATH}${code}`));
  if (opened) say('The dashboard is opening in your browser.');
  else say(print ? url : `No browser could be started. Open ${url}`);
  if (opened && (await import('../../dashboard/desktop-entry.ts')).offerDesktopEntry()) {
    say('Culvert is now in your menu of applications too. The page "Start and stop" takes it out.');
  }
  result({ opened, url: opened ? null : url });
}

async function serve(flags: UiFlags): Promise<void> {
  const [{ PageServer }, { openKeyring, openStore }, { lockFolder }] = await Promise.all([
    import('../../dashboard/server/server.ts'),
    import('../open-profile.ts'),
    import('../../os/folder-lock.ts'),
  ]);
  const page = new PageServer(openStore(), openKeyring());
  const stop = watchStopSignals();
  stop.signal.addEventListener('abort', () => {
    page.close();
    // A proxy test may still be waiting.
    setTimeout(() => process.exit(), LAST_REPLIES_MS).unref();
  });
  makeFolder(culvertFolders().state);
  const release = await lockFolder(culvertFolders().state);
  try {
    if (await contactPage()) {
      throw new CulvertError(
        'ALREADY_RUNNING',
        'The dashboard is being served already; end that with "culvert ui --stop".',
      );
    }
    await page.listen(flags.port ?? 0);
    await answerContacts(page, stop);
  } catch (error) {
    stop.abort();
    throw error;
  } finally {
    release();
  }
  if (flags.idle !== undefined) page.whenIdleFor(flags.idle, () => stop.abort());
  await present(contactOf(page), flags);
}

async function startInBackground({ port, idle = BACKGROUND_IDLE_SECONDS }: UiFlags): Promise<Contact> {
  const args = ['ui', '--foreground', '--print', `--idle=${idle}`, ...(port ? [`--port=${port}`] : [])];
  const [node, ...words] = ownCommand(args);
  const server = spawn(node, words, {
    cwd: '/',
    env: backgroundEnvironment(),
    detached: true,
    stdio: ['ignore', 'pipe', 'pipe'],
  });
  await once(server, 'spawn');
  const failure = await Promise.race([once(server.stdout, 'data').then(() => ''), text(server.stderr)]);
  for (const pipe of [server.stdout, server.stderr]) pipe.destroy();
  server.unref();
  // One that failed may have lost a race with another, which serves as well.
  const contact = await contactPage();
  if (contact) return contact;
  throw new CulvertError(
    'HOST_SETUP_FAILED',
    failureIn(failure) ?? 'The server did not start; "culvert ui --foreground" says why.',
  );
}

async function ui(flags: UiFlags): Promise<void> {
  becomeOwner();
  if (flags.stop) {
    const stopped = await stopPage();
    say(stopped ? 'The dashboard has stopped.' : 'No dashboard is running.');
    return result({ stopped });
  }
  if (flags.foreground) return serve(flags);
  const running = await contactPage();
  if (running && isThisRelease(running) && (flags.port ?? running.port) === running.port)
    return present(running, flags);
  if (running) await stopPage();
  await present(await startInBackground(flags), flags);
}

function wholeNumberUpTo(most: number): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text) && Number(text) >= 1 && Number(text) <= most) return Number(text);
    throw new InvalidArgumentError(`Use a number from 1 to ${most}.`);
  };
}

export function registerUi(program: Command): void {
  program
    .command('ui')
    .description('open the dashboard in a browser')
    .option('--print', 'print its address instead')
    .option('--port <port>', 'listen on this port of 127.0.0.1; without it, on any free one', wholeNumberUpTo(65_535))
    .option('--idle <seconds>', 'end a new server after this long with no page open', wholeNumberUpTo(31_536_000))
    .option('--foreground', 'serve from this process, until Ctrl-C')
    .addOption(new Option('--stop', "end the dashboard's server").conflicts(['print', 'port', 'idle', 'foreground']))
    .addHelpText('after', DETAILS)
    .action(ui);
}
