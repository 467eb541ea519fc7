import { closeSync, openSync } from 'node:fs';
import { release } from 'node:os';
import { codeOf, messageOf } from '../../../errors.ts';
import { findCommand, outputOf } from '../../../os/commands.ts';
import { checkCapture, isKernelOlderThan } from './capture.ts';
import { failed, fine, warning, type Finding } from './finding.ts';
import { rootlessProblem } from '../../../sandbox/requirements.ts';
import { CLONE_DEVICE, DEVICE_REMEDY } from '../../../os/linux/tun.ts';

function checkDevice(): Finding {
  try {
    closeSync(openSync(CLONE_DEVICE, 'r+'));
    return fine('device', `${CLONE_DEVICE} opens.`);
  } catch (error) {
    if (codeOf(error) === 'EACCES' && process.geteuid?.() !== 0)
      return fine('device', `${CLONE_DEVICE} is there for root.`);
    return failed('device', `${CLONE_DEVICE} cannot be used (${messageOf(error)}).`, DEVICE_REMEDY);
  }
}

function checkRoutes(): Finding {
  if (isKernelOlderThan(5, 3)) return failed('routes', `Linux ${release()} is too old.`, 'Use Linux 5.3 or later.');
  if (!findCommand('ip')) return failed('routes', 'The "ip" command is missing.', 'Install iproute2.');
  if (!findCommand('bash')) return failed('routes', 'bash is missing.', 'Install bash.');
  if (outputOf('ip', 'rule') === null) {
    return failed('routes', 'Policy rules cannot be listed.', 'Use a kernel built with CONFIG_IP_MULTIPLE_TABLES.');
  }
  const hasDefault = ['-4', '-6'].some((family) =>
    /^default(?!.* dev culvert0)/m.test(outputOf('ip', family, 'route', 'show', 'table', 'all') ?? ''),
  );
  if (hasDefault) return fine('routes', 'Policy routing works, and there is a default route.');
  return warning(
    'routes',
    'There is no default route.',
    'Connect to a network, unless your proxy is on the local one.',
  );
}

function checkKillSwitch(): Finding {
  if (findCommand('nft')) return fine('kill switch', 'nftables is installed.');
  return warning('kill switch', 'The "nft" command is missing.', 'Install nftables to use --kill-switch.');
}

function checkRootless(): Finding {
  const problem = rootlessProblem();
  if (problem === null) return fine('run', 'User namespaces work, so `culvert run` needs no root.');
  return warning('run', '`culvert run` does not work here.', problem);
}

export function checkLinux(): Finding[] {
  return [checkDevice(), checkRoutes(), checkCapture(), checkKillSwitch(), checkRootless()];
}
