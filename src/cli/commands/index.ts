import type { Command } from 'commander';

type Register = (program: Command) => void;

/**
 * In the order of the help. The help loads them all, so a command imports what is slow to load (koffi, zod,
 * the dashboard's server) only when it runs.
 */
const COMMANDS: Readonly<Record<string, () => Promise<Register>>> = {
  up: async () => (await import('./up.ts')).registerUp,
  down: async () => (await import('./down.ts')).registerDown,
  status: async () => (await import('./status.ts')).registerStatus,
  logs: async () => (await import('./logs.ts')).registerLogs,
  connections: async () => (await import('./connections.ts')).registerConnections,
  unlock: async () => (await import('./unlock.ts')).registerUnlock,
  ui: async () => (await import('./ui.ts')).registerUi,
  doctor: async () => (await import('./doctor/index.ts')).registerDoctor,
  run: async () => (await import('./run.ts')).registerRun,
  loop: async () => (await import('./loop.ts')).registerLoop,
  explain: async () => (await import('./explain.ts')).registerExplain,
  check: async () => (await import('./check.ts')).registerCheck,
  profile: async () => (await import('./profile/index.ts')).registerProfile,
  proxy: async () => (await import('./proxy/index.ts')).registerProxy,
  chain: async () => (await import('./chain.ts')).registerChain,
  rule: async () => (await import('./rule.ts')).registerRule,
  list: async () => (await import('./list.ts')).registerList,
  programs: async () => (await import('./programs.ts')).registerPrograms,
  set: async () => (await import('./set.ts')).registerSet,
  reset: async () => (await import('./reset.ts')).registerReset,
  service: async () => (await import('./service.ts')).registerService,
  completion: async () => (await import('./completion/index.ts')).registerCompletion,
};

const ALIASES = new Map([
  ['start', 'up'],
  ['stop', 'down'],
]);

const VERSION_FLAGS = ['-V', '--version'];

/** A line that does not begin with a command may need them all: for the help, or to suggest one. */
function namesNeededFor(firstArgument: string): string[] {
  if (VERSION_FLAGS.includes(firstArgument)) return [];
  if (firstArgument === 'completion') return Object.keys(COMMANDS); // It answers from their definitions.
  return Object.hasOwn(COMMANDS, firstArgument) ? [firstArgument] : Object.keys(COMMANDS);
}

export async function registerCommands(program: Command, firstArgument = ''): Promise<void> {
  for (const name of namesNeededFor(ALIASES.get(firstArgument) ?? firstArgument)) {
    const register = await COMMANDS[name]!();
    register(program);
  }
  for (const [alias, name] of ALIASES) program.commands.find((command) => command.name() === name)?.alias(alias);
}
