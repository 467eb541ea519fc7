import type { Command } from 'commander';
import { registerChain } from '../declarations/chain.ts';
import { registerCheck } from '../declarations/check.ts';
import { registerControl } from '../declarations/control.ts';
import { registerDoctor } from '../declarations/doctor.ts';
import { registerExplain } from '../declarations/explain.ts';
import { registerLoop } from '../declarations/loop.ts';
import { registerProfile } from './profile/index.ts';
import { registerProxy } from '../declarations/proxy.ts';
import { registerRule } from '../declarations/rule.ts';
import { registerService } from '../declarations/service.ts';
import { registerRun } from './run.ts';
import { registerSet } from '../declarations/set.ts';
import { registerUi } from '../declarations/ui.ts';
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
