import type { OptionRow } from '../../server/wire.ts';

/** A value that has no entry is shown as it is. */
const CHOICE_NAMES: Readonly<Record<string, string>> = {
  auto: 'Automatic',
  proxy: 'The proxy',
  local: 'This computer',
  rules: 'Follow the rules',
  bypass: 'Go direct',
  'block-443': 'Block port 443 (QUIC)',
  block: 'Block',
};

export function optionValueName({ type }: OptionRow, value: string | boolean): string {
  if (typeof value === 'boolean') return value ? 'On' : 'Off';
  return (type === 'choice' && CHOICE_NAMES[value]) || value || 'None';
}
