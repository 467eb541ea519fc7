// What the picker offers: this computer's programs, the likeliest first.

import { useEffect, useState } from 'preact/hooks';
import type { ListedProgram } from '../../../daemon/program-list.ts';
import { printable } from '../../../monitor/text.ts';
import { get, messageOf } from '../api.ts';
import { asItem } from './items.ts';

export interface Choice {
  /** As it goes into a rule. */
  readonly item: string;
  readonly title: string;
  readonly detail: string;
  /** A `data:` URL. */
  readonly picture?: string;
  readonly badge?: string;
}

interface Offer {
  /** Null until they have come. */
  readonly choices: readonly Choice[] | null;
  readonly failure: string | null;
}

function rankOf({ title, connected, running }: ListedProgram): number {
  if (title) return connected || running ? 0 : 1;
  return connected ? 2 : 3;
}

function choicesOf(programs: readonly ListedProgram[], pictures: ReadonlyMap<string, string>): Choice[] {
  const titleOf = ({ title, name }: ListedProgram): string => title ?? name;
  const sorted = [...programs].sort((a, b) => rankOf(a) - rankOf(b) || titleOf(a).localeCompare(titleOf(b)));
  const byItem = new Map<string, Choice>();
  for (const program of sorted) {
    const item = asItem(program.item ?? program.name);
    if (byItem.has(item)) continue;
    byItem.set(item, {
      item,
      title: printable(titleOf(program)),
      // A Flatpak's path is only its menu entry.
      detail: printable(program.path.endsWith('.desktop') ? program.name : program.path),
      picture: pictures.get(program.icon ?? ''),
      badge: program.connected ? 'has connected' : program.running ? 'running' : undefined,
    });
  }
  return [...byItem.values()];
}

export function useChoices(): Offer {
  const [offer, setOffer] = useState<Offer>({ choices: null, failure: null });
  useEffect(() => {
    async function load(): Promise<void> {
      const programs = await get<ListedProgram[]>('/api/programs');
      setOffer({ choices: choicesOf(programs, new Map()), failure: null });
      const pictures = await get<Record<string, string>>('/api/programs/icons').catch(() => ({}));
      setOffer({ choices: choicesOf(programs, new Map(Object.entries(pictures))), failure: null });
    }
    load().catch((error: unknown) => setOffer({ choices: [], failure: messageOf(error) }));
  }, []);
  return offer;
}
