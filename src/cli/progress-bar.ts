const WIDTH = 30;
const REDRAW_MS = 100;

/** Draws on standard error, if that is a terminal, and wipes itself when all is done. */
export function progressBar(title: string): (done: number, total: number) => void {
  let drawnAt = -Infinity;
  return (done, total) => {
    if (!process.stderr.isTTY || process.env.TERM === 'dumb') return;
    if (done === total) return void process.stderr.write('\r\x1b[K');
    if (performance.now() - drawnAt < REDRAW_MS) return;
    drawnAt = performance.now();
    const bar = '#'.repeat(Math.floor((WIDTH * done) / total)).padEnd(WIDTH, '-');
    process.stderr.write(`\r${title} [${bar}] ${done}/${total}\x1b[K`);
  };
}
