import { parseChallenges, parseParameters, type Challenge } from './challenges.ts';

/** A proxy may give these before it has looked at the login. */
const EARLY_DENIALS = [400, 403, 405];

/** What the head of a final reply means for a login. */
export interface Reply {
  readonly wantsLogin: boolean;
  readonly provesLogin: boolean;
  readonly challenges: readonly Challenge[];
  readonly nextNonce: string | undefined;
  /** Another request can follow on its connection. */
  readonly keepsConnection: boolean;
}

export interface ReplyHead {
  readonly status: number;
  readonly version: string;
  readonly wantsLogin: boolean;
  /** False for the answer to HEAD. */
  readonly hasBody: boolean;
  valuesOf(lowerCaseName: string): string[];
}

export function readReply({ status, version, wantsLogin, hasBody, valuesOf }: ReplyHead): Reply {
  const options = [...valuesOf('connection'), ...valuesOf('proxy-connection')].join().toLowerCase();
  const isDelimited = !hasBody || valuesOf('content-length').length + valuesOf('transfer-encoding').length > 0;
  // RFC 9112, section 9.3.
  const persists = !options.includes('close') && (version !== '1.0' || options.includes('keep-alive'));
  return {
    wantsLogin,
    provesLogin: !wantsLogin && !EARLY_DENIALS.includes(status),
    challenges: wantsLogin ? parseChallenges(valuesOf('proxy-authenticate')) : [],
    nextNonce: parseParameters(valuesOf('proxy-authentication-info')).get('nextnonce'),
    keepsConnection: isDelimited && persists,
  };
}
