import type { Command } from 'commander';
import { registerChain } from './chain.ts';
import { registerCheck } from './check.ts';
import { registerControl } from './control.ts';
import { registerDoctor } from './doctor.ts';
import { registerExplain } from './explain.ts';
import { registerLoop } from './loop.ts';
import { registerProfile } from './profile.ts';
import { registerProxy } from './proxy.ts';
import { registerRule } from './rule.ts';
import { registerService } from './service.ts';
import { registerRun } from './run.ts';
import { registerSet } from './set.ts';
import { registerUi } from './ui.ts';
import { registerUp } from './up.ts';

/**
 * In the order of the help. Every group is loaded on every start, so its file only declares commands and options,
 * and each action imports its implementation when it runs.
 */
export const COMMAND_GROUPS: readonly ((program: Command) => void)[] = [
  registerUp,
  registerControl,
  registerUi,
  registerDoctor,
  registerRun,
  registerLoop,
  registerExplain,
  registerCheck,
  registerProfile,
  registerProxy,
  registerChain,
  registerRule,
  registerSet,
  registerService,
];
