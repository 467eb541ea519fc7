import { builtinProfile } from '../../src/profile/builtin.ts';
import { Router } from '../../src/router/router.ts';

/** A router whose rules are named by their positions, and block unless they say otherwise. */
export function routerOf(rules, options = {}) {
  const profile = builtinProfile();
  const usual = { enabled: true, apps: '', hosts: '', ports: '', action: { kind: 'block' } };
  const named = rules.map((rule, index) => ({ ...usual, name: String(index), ...rule }));
  return new Router({ ...profile, options: { ...profile.options, ...options }, rules: named }, 'Desk.lan');
}

export const query = (parts) => ({ program: null, name: null, address: null, port: 80, ...parts });
