// JavaScript that runs inside the sandbox, before the script.
import { MAX_TEXT_LENGTH } from './limits.ts';

/**
 * The PAC functions that scripts call by the thousand, or that run a script's pattern. They take wrong types as a browser's
 * do, and call each other by their global names, so that a script may replace one. The rest are in functions.ts.
 */
export const LIBRARY = String.raw`
Object.assign(globalThis, {
  dnsDomainIs: (host, domain) => host.length >= domain.length && host.endsWith(domain),
  dnsDomainLevels: (host) => host.split('.').length - 1,
  localHostOrDomainIs: (host, fullName) => host == fullName || fullName.startsWith(host + '.'),
  isResolvable: (host) => dnsResolve(host) != null,
  isResolvableEx: (host) => dnsResolveEx(host) != '',
  alert: ((say) => (value) => say(String(value).slice(0, ${MAX_TEXT_LENGTH})))(alert),

  // No standard names these two, but browsers have them and scripts use them.
  isValidIpAddress: (text) => /^(?:(?:25[0-5]|2[0-4]\d|[01]?\d?\d)(?:\.|$)){4}(?<!\.)$/.test(text),
  convert_addr(text) {
    const octets = text.split('.');
    let address = 0;
    for (let index = 0; index < 4; index++) address = (address << 8) | (octets[index] & 255);
    return address;
  },

  isInNet(host, network, mask) {
    if (!isValidIpAddress(network) || !isValidIpAddress(mask)) return false;
    const address = isValidIpAddress(host) ? host : dnsResolve(host);
    return address != null && ((convert_addr(address) ^ convert_addr(network)) & convert_addr(mask)) === 0;
  },

  // Browsers make a regular expression of the pattern, and scripts rely on it for [0-9] and (a|b).
  shExpMatch(subject, pattern) {
    const text = String(subject);
    if (/[?\\^$+|()[\]{}]/.test(pattern)) {
      return new RegExp('^' + pattern.replaceAll('.', '\\.').replaceAll('*', '.*').replaceAll('?', '.') + '$').test(text);
    }
    const pieces = pattern.split('*');
    const last = pieces.length - 1;
    if (last === 0) return text === pattern;
    if (!text.startsWith(pieces[0]) || !text.endsWith(pieces[last])) return false;
    let at = pieces[0].length;
    for (let index = 1; index < last; index++) {
      at = text.indexOf(pieces[index], at);
      if (at < 0) return false;
      at += pieces[index].length;
    }
    return at + pieces[last].length <= text.length;
  },
});`;

/** Browsers keep the last match in RegExp.$1 and its like, and QuickJS does not. It slows every match, so it is on demand. */
export const LAST_MATCH = {
  isNeeded: /\bRegExp\s*(\[|\.\s*(\$|last|left|right|input))/,
  source: String.raw`{
    const { exec } = RegExp.prototype;
    let last = exec.call(/(?:)/, '');
    RegExp.prototype.exec = function (text) {
      const match = exec.call(this, text);
      if (match) last = Object.assign([], match);
      return match;
    };
    const offer = (names, get) => names.forEach((name) => Object.defineProperty(RegExp, name, { get }));
    for (let group = 1; group <= 9; group++) offer(['$' + group], () => last[group] ?? '');
    offer(['input', '$_'], () => last.input);
    offer(['lastMatch', '$&'], () => last[0]);
    offer(['lastParen', '$+'], () => last.slice(1).pop() ?? '');
    offer(['leftContext', '$\x60'], () => last.input.slice(0, last.index));
    offer(['rightContext', "$'"], () => last.input.slice(last.index + last[0].length));
  }`,
};

/** Gives the function to ask, or undefined. Browsers know only the first. */
export const FIND_ENTRY_POINT = `() =>
  typeof FindProxyForURL === 'function' ? FindProxyForURL :
  typeof FindProxyForURLEx === 'function' ? FindProxyForURLEx : undefined`;

export const DESCRIBE_THROWN = `(thrown) => [thrown, thrown?.stack].map((part) => String(part).slice(0, ${MAX_TEXT_LENGTH}))`;
