import { codeOf, messageOf } from '../../errors.ts';

const REASONS: Readonly<Record<string, string>> = {
  ENOSPC: 'the disk is full; free some space',
  EDQUOT: 'the disk quota is used up; free some space',
  EACCES: 'permission denied; check the rights on it and its folder',
  EROFS: 'the disk is read-only',
  ELOOP: 'it is a link; remove it',
};

/** Why a write failed, with the remedy. */
export function reasonOf(error: unknown): string {
  return REASONS[codeOf(error) ?? ''] ?? messageOf(error);
}
