import { CommanderError } from 'commander';
import { reportFailure, reportOutputFailure } from './failure.ts';
import { hidePasswordsFromProcessList } from './passwords.ts';
import { createProgram } from './program.ts';

hidePasswordsFromProcessList();
process.stdout.on('error', reportOutputFailure);
process.stderr.on('error', () => {}); // There is nowhere left to report it.
createProgram(process.argv[2])
  .then((program) => program.parseAsync())
  .catch((error: unknown) => {
    // Commander has printed the help or the version. Help that was not asked for means that a command was missing.
    if (error instanceof CommanderError) process.exitCode = error.exitCode === 0 ? 0 : 2;
    else process.exitCode = reportFailure(error);
  });
