import { findCommand, outputOf } from '../../../os/commands.ts';
import { failed, fine, warning, type Finding } from './finding.ts';
import { checkLinux } from './linux.ts';
import { mayChangeNetwork } from '../../privileges.ts';

function checkRights(): Finding {
  if (mayChangeNetwork()) return fine('rights', 'This process may change the network.');
  if (findCommand('sudo')) return fine('rights', '"culvert up" will ask for root through sudo.');
  return warning(
    'rights',
    'You are not root, and sudo is missing.',
    'Run "culvert up" as root, or use "culvert run -- COMMAND".',
  );
}

function checkDarwinRoutes(): Finding {
  const missing = ['ifconfig', 'route', 'scutil'].filter((name) => !findCommand(name));
  if (missing.length > 0) return failed('routes', `Missing: ${missing.join(', ')}.`, 'Repair the macOS installation.');
  if (outputOf('route', '-n', 'get', 'default')?.includes('interface:'))
    return fine('routes', 'There is a default route.');
  return warning('routes', 'There is no default route.', 'Connect to a network.');
}

/** Checks what a tunnel needs of this computer, and changes nothing. */
export function checkHost(): Finding[] {
  if (process.platform === 'linux') return [checkRights(), ...checkLinux()];
  return [checkRights(), fine('device', 'utun is part of macOS.'), checkDarwinRoutes()];
}
