// What an open dashboard costs the tunnel. curl stands in for the page, since a browser would compete for the cores.
import { setTimeout as sleep } from 'node:timers/promises';
import { CULVERT, culvertHome, type Job } from '../test/lab/index.ts';
import type { Turn } from './turn.ts';

const SETTLE_MS = 700;

async function withDashboard<Result>(turn: Turn, use: (openPage: () => Job, server: Job) => Promise<Result>) {
  const { pc } = turn.lab;
  const server = pc.start([...CULVERT, 'ui', '--foreground', '--print'], { env: { CULVERT_HOME: culvertHome(pc) } });
  const [, origin, token] = /(http:\S+)\/#token=(\S+)/.exec(await server.waitForLine('#token='))!;
  const pages: Job[] = [];
  const openPage = (): Job => {
    const request = ['-H', `Authorization: Bearer ${token}`, `${origin}/api/tunnel/events`];
    pages.push(pc.start(['curl', '-fsSN', '-o', '/dev/null', ...request]));
    return pages.at(-1)!;
  };
  try {
    return await use(openPage, server);
  } finally {
    await Promise.all([server, ...pages].map((job) => job.stop('SIGKILL')));
  }
}

/** The rate with a page open, over the mean of the rates just before and after. */
export function watchedShare(turn: Turn, mode: string): Promise<number> {
  return withDashboard(turn, async (openPage) => {
    const before = await turn.load(mode);
    const page = openPage();
    await sleep(SETTLE_MS);
    const watched = await turn.load(mode);
    if (!page.running) throw new Error(`the page's stream ended: ${page.stderr}`);
    await page.stop();
    return (2 * watched) / (before + (await turn.load(mode)));
  });
}

/** MiB that the tunnel and the dashboard's server gain under a stream of connections, once a page has stopped reading. */
export function stalledPageGrowth(turn: Turn): Promise<number> {
  return withDashboard(turn, async (openPage, server) => {
    const page = openPage();
    await sleep(SETTLE_MS);
    page.child.kill('SIGSTOP');
    const residentAfterLoad = async (): Promise<number> => {
      for (let run = 0; run < 3; run++) await turn.load('connections');
      return turn.residentBytes() + server.residentBytes();
    };
    // The first runs fill the histories and the sockets' buffers.
    const before = await residentAfterLoad();
    return ((await residentAfterLoad()) - before) / 2 ** 20;
  });
}
