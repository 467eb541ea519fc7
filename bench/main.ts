// `npm run bench`. docs/internals/benchmark.md has the method.
import { cpus, release } from 'node:os';
import { Command, InvalidArgumentError } from 'commander';
import { messageOf } from '../src/errors.ts';
import { whyNoLab } from '../test/lab/index.ts';
import { listContestants, type Contestant } from './contestants.ts';
import { formatLists, measureLists } from './lists.ts';
import { compileLoadGenerator } from './load-generator.ts';
import { MEASUREMENTS, type Measurement } from './measurements.ts';
import { formatProfiles, measureProfiles } from './profiles.ts';
import { formatResults, summarise, type Sample } from './report.ts';
import { Turn, type Setup } from './turn.ts';

/** The parts that need no test hosts. */
const WITHOUT_HOSTS = ['profiles', 'lists'];

interface Flags {
  readonly peer?: string[];
  readonly only?: string[];
  readonly seconds: number;
  readonly rounds: number;
  readonly json?: boolean;
}

function numberUpTo(limit: number, { whole = false } = {}): (text: string) => number {
  return (text) => {
    const value = Number(text);
    if (value > 0 && value <= limit && (!whole || Number.isInteger(value))) return value;
    throw new InvalidArgumentError(`Give a ${whole ? 'whole ' : ''}number above 0, up to ${limit}.`);
  };
}

const program = new Command('npm run bench --')
  .description('Races Culvert, the bare kernel and other tunnels, on test hosts of its own.')
  .option('--peer <command>', 'another tunnel; may be repeated', (line, all: string[] = []) => [...all, line])
  .option('--only <names>', 'these measurements or contestants, with commas between', (names, all: string[] = []) => [
    ...all,
    ...names.split(','),
  ])
  .option('--seconds <number>', 'the length of each measurement', numberUpTo(600), 2)
  .option('--rounds <number>', 'how many turns each contestant gets', numberUpTo(100, { whole: true }), 3)
  .option('--json', 'print the results as JSON')
  .exitOverride(({ exitCode }) => process.exit(exitCode === 0 ? 0 : 2));

/** Those that `only` names, or all if it names none of them. */
function chosen<Item extends { name: string }>(all: readonly Item[], only: readonly string[]): readonly Item[] {
  const named = all.filter(({ name }) => only.includes(name));
  return named.length > 0 ? named : all;
}

function takesPart(contestant: Contestant, { name, suits, isDistant }: Measurement): boolean {
  if (isDistant && contestant.distantCommand === undefined) return false;
  return suits?.(contestant) !== false && contestant.only?.test(name) !== false;
}

/** A failure costs the contestant the rest of its turn, and the race goes on. */
async function race(
  contestants: readonly Contestant[],
  measurements: readonly Measurement[],
  rounds: number,
  setup: Setup,
): Promise<{ samples: Sample[]; failures: string[] }> {
  const samples: Sample[] = [];
  const failures: string[] = [];
  for (let round = 1; round <= rounds; round++) {
    // Every other round runs backwards, so that a drift in the machine's speed favours nobody.
    for (const contestant of round % 2 === 1 ? contestants : contestants.toReversed()) {
      for (const isDistant of [false, true]) {
        const due = measurements.filter((it) => (it.isDistant ?? false) === isDistant && takesPart(contestant, it));
        if (due.length === 0) continue;
        console.error(`Round ${round} of ${rounds}: ${contestant.name}${isDistant ? ', distant' : ''}`);
        let step = 'its start';
        await Turn.take(contestant, setup, isDistant, async (turn) => {
          for (const { name, take } of due) {
            step = name;
            samples.push({ measurement: name, contestant: contestant.name, value: await take(turn) });
          }
        }).catch((error: unknown) => failures.push(`${contestant.name} failed at ${step}: ${messageOf(error)}`));
      }
    }
  }
  return { samples, failures };
}

async function main({ peer = [], only = [], seconds, rounds, json }: Flags): Promise<void> {
  const everyone = listContestants(peer);
  const names = [...MEASUREMENTS, ...everyone].map(({ name }) => name).concat(WITHOUT_HOSTS);
  const unknown = only.find((name) => !names.includes(name));
  if (unknown !== undefined) program.error(`error: --only does not know "${unknown}". Use ${names.join(', ')}.`);
  const machine = `${cpus().length} × ${cpus()[0]?.model}, Linux ${release()}, Node ${process.versions.node}`;
  const profiles = only.length === 0 || only.includes('profiles') ? measureProfiles() : undefined;
  if (profiles && !json) console.log(`${formatProfiles(profiles)}\n`);
  const lists = only.length === 0 || only.includes('lists') ? measureLists() : undefined;
  if (lists && !json) console.log(`${formatLists(lists)}\n`);
  if (only.length > 0 && only.every((name) => WITHOUT_HOSTS.includes(name))) {
    return console.log(json ? JSON.stringify({ machine, profiles, lists }, null, 2) : machine);
  }
  const obstacle = await whyNoLab();
  if (obstacle) throw new Error(`The benchmark cannot run here: ${obstacle}.`);

  const [contestants, measurements] = [chosen(everyone, only), chosen(MEASUREMENTS, only)];
  const setup = { generator: compileLoadGenerator(), seconds };
  const { samples, failures } = await race(contestants, measurements, rounds, setup);
  const results = summarise(samples, measurements, contestants);
  if (json) console.log(JSON.stringify({ machine, seconds, rounds, results, failures, profiles, lists }, null, 2));
  else console.log(`\n${machine}; ${rounds} × ${seconds} s\n\n${formatResults(results, measurements, contestants)}`);
  if (failures.length > 0) throw new Error(failures.join('\n'));
}

// The test hosts remove themselves when this process ends.
process.on('SIGINT', () => process.exit(130));
await main(program.parse().opts<Flags>()).catch((error: unknown) => {
  console.error(messageOf(error));
  process.exitCode = 1;
});
