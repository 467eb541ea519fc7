import { readFileSync } from 'node:fs';

const USUAL_UID_MIN = 1000;

/** The lowest id that useradd gives to a person: see login.defs(5). */
export function firstHumanUid(): number {
  try {
    return Number(/^\s*UID_MIN\s+(\d+)/m.exec(readFileSync('/etc/login.defs', 'latin1'))?.[1] ?? USUAL_UID_MIN);
  } catch {
    return USUAL_UID_MIN;
  }
}
