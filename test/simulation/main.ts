// `npm run simulate`
import { Command, InvalidArgumentError } from 'commander';
import { runConnections, runLongStream } from './runs.ts';

function wholeNumber(text) {
  if (!/^[1-9]\d{0,8}$/.test(text)) throw new InvalidArgumentError('Give a whole number from 1 to 999999999.');
  return Number(text);
}

const { connections, seed, streamGib } = new Command('simulate')
  .option('--connections <count>', 'how many connections to run', wholeNumber, 10_000)
  .option('--seed <number>', 'the first seed', wholeNumber, 1)
  .option('--stream-gib <size>', 'run one connection instead, with this many GiB each way', wholeNumber)
  .parse()
  .opts();

try {
  const totals = streamGib ? runLongStream(streamGib * 2 ** 30, seed) : runConnections(connections, seed);
  for (const [name, total] of Object.entries(totals)) console.log(name.padEnd(16), total.toLocaleString('en'));
  console.log('cpuSeconds'.padEnd(16), Math.round((process.cpuUsage().user + process.cpuUsage().system) / 1e6));
} catch (error) {
  console.error(error.message);
  process.exitCode = 1;
}
