import type { VNode } from 'preact';
import { printable } from '../../../monitor/text.ts';
import type { Warning, WarningCode } from '../../../warnings.ts';
import { Button, toast, toastError } from '../components/index.ts';
import { showProfile } from '../editors/profile-state.ts';
import { Banner } from './banner.tsx';
import { POWER_PAGE } from './power-page.tsx';

type Remedy = { readonly id: string; readonly title: string } | { readonly command: string };

const PROXIES = { id: 'proxies', title: 'Proxies' };
const LISTS = { id: 'lists', title: 'Host lists' };
const PROFILES = { id: 'profiles', title: 'Profiles' };
const OUTPUT = { id: 'output', title: 'Output' };

/** No command is taken from a warning's text, which may hold a name or a reply of somebody else's choosing. */
const REMEDIES: Partial<Record<WarningCode, Remedy>> = {
  'kill-switch-alone': POWER_PAGE,
  'kill-switch-missing': OUTPUT,
  'service-failing': { command: 'culvert logs' },
  'profile-stale': PROFILES,
  'profile-missing': PROFILES,
  'password-locked': PROXIES,
  'login-paused': PROXIES,
  'ticket-missing': { command: 'kinit' },
  'list-missing': LISTS,
  'list-stale': LISTS,
  'pac-missing': PROXIES,
  'pac-stale': PROXIES,
  'files-lost': POWER_PAGE,
  'placeholders-local': { id: 'names', title: 'Name resolution' },
  'option-without-effect': { id: 'advanced', title: 'Advanced' },
  'capture-by-routes': { command: 'culvert doctor' },
  outranked: { command: 'ip rule' },
  'networkd-removes-rules': POWER_PAGE,
  'device-managed': { command: 'nmcli device set culvert0 managed no' },
  'resolver-outside': { command: 'resolvectl status' },
  'host-unwatched': POWER_PAGE,
  'repair-failed': OUTPUT,
  'repairs-undone': { command: 'ip monitor' },
};

async function copy(command: string): Promise<void> {
  await navigator.clipboard.writeText(command);
  toast('Copied. Paste it into a terminal.');
}

function control(remedy: Remedy): VNode {
  if ('command' in remedy) {
    return (
      <Button icon="copy" onClick={() => void copy(remedy.command).catch(toastError)}>
        Copy <code>{remedy.command}</code>
      </Button>
    );
  }
  // The editors may be showing another profile than the one that the tunnel follows.
  return (
    <a class="button plain" href={`#/${remedy.id}`} onClick={() => void showProfile({})}>
      Go to {remedy.title}
    </a>
  );
}

export function WarningBanner({ warning: { code, text } }: { warning: Warning }): VNode {
  const remedy = REMEDIES[code];
  return (
    <Banner icon="warning" action={remedy && control(remedy)}>
      {printable(text)}
    </Banner>
  );
}
