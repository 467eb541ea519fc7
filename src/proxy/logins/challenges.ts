/** One offer of a Proxy-Authenticate field. Text is Latin-1, so that every byte survives. */
export interface Challenge {
  /** As the proxy spelled it. */
  readonly name: string;
  /** In lower case, as the names of the parameters are. */
  readonly scheme: string;
  readonly token: string | null;
  readonly parameters: ReadonlyMap<string, string>;
}

const MAX_CHALLENGES = 16;
const MAX_PARAMETERS = 32;
/** A run up to the next comma outside quotes. A quote that is not closed takes the rest. */
const ITEM = /(?:[^",]|"(?:[^"\\]|\\.)*"?)+/gs;
/** An item begins with a scheme, unless it is a further parameter (RFC 9110, section 11.3). */
const SCHEME = /^([\w-]+)(?:$|[ \t]+(?![ \t=]))/;
const TOKEN68 = /^[\w.~+/-]+=*$/;
const PARAMETER = /^([\w*-]+)[ \t]*=[ \t]*(?:"((?:[^"\\]|\\.)*)"|([^\s"]+))$/s;

function itemsOf(value: string): string[] {
  return Array.from(value.matchAll(ITEM), ([item]) => item.trim());
}

function addParameter(item: string, parameters: Map<string, string>): void {
  const [, name, quoted, bare] = PARAMETER.exec(item) ?? [];
  // A value may be sent back, where a control character could end the line.
  // eslint-disable-next-line no-control-regex
  if (!name || parameters.size >= MAX_PARAMETERS || /[\0-\x08\n-\x1f\x7f]/.test(item)) return;
  parameters.set(name.toLowerCase(), bare ?? quoted!.replace(/\\(.)/gs, '$1'));
}

/** Takes the values of the fields. What cannot be read is left out. */
export function parseChallenges(values: readonly string[]): Challenge[] {
  const challenges: Challenge[] = [];
  let parameters = new Map<string, string>();
  for (const item of values.flatMap(itemsOf)) {
    const [start = '', name] = SCHEME.exec(item) ?? [];
    const rest = item.slice(start.length);
    if (name) {
      if (challenges.length === MAX_CHALLENGES) break;
      parameters = new Map();
      challenges.push({ name, scheme: name.toLowerCase(), token: TOKEN68.test(rest) ? rest : null, parameters });
    }
    addParameter(rest, parameters);
  }
  return challenges;
}

/** For Proxy-Authentication-Info, which has no scheme. */
export function parseParameters(values: readonly string[]): ReadonlyMap<string, string> {
  const parameters = new Map<string, string>();
  for (const item of values.flatMap(itemsOf)) addParameter(item, parameters);
  return parameters;
}
