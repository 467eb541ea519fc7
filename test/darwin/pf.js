// The part of pf's grammar that Culvert uses, after OpenBSD 4.1's parse.y, and the filter of xnu's bsd/net/pf.c.
// Run with a file's name, it checks that file as pfctl would.
import { readFileSync } from 'node:fs';
import { isIP } from 'node:net';
import { fileURLToPath } from 'node:url';

const ECHO_REQUEST = { 'icmp-type': 8, 'icmp6-type': 128 };

function check(condition, complaint = 'syntax error') {
  if (!condition) throw new Error(complaint);
}

function parseRule(line) {
  const words = line.match(/"[^"]*"|[{},!<]|[^\s{},!<]+/g);
  const skip = (word) => words[0] === word && !!words.shift();
  const oneOf = (...choices) => (choices.includes(words[0]) ? words.shift() : undefined);
  const matching = (pattern) => (check(pattern.test(words[0] ?? '')), words.shift());
  const number = (limit, text = matching(/^\d+$/)) => (check(Number(text) <= limit), Number(text));
  function list(item) {
    if (!skip('{')) return [item()];
    const items = [item()];
    while (!skip('}')) items.push((skip(','), item()));
    return items;
  }
  function portRange() {
    if (skip('<')) return [0, number(65_535) - 1];
    const [first, last = first] = matching(/^\d+(:\d+)?$/).split(':');
    return [number(65_535, first), number(65_535, last)];
  }
  const end = () => ({
    hosts: skip('any') ? undefined : list(() => (check(isIP(words[0])), words.shift())),
    ports: skip('port') ? list(portRange) : undefined,
  });

  if (skip('anchor')) return (matching(/^"[\w./*]+"$/), skip('all'), check(words.length === 0), { isCall: true });
  const rule = { action: matching(/^(pass|block)$/), from: {}, to: {} };
  if (rule.action === 'block') rule.action = oneOf('drop', 'return') ?? 'drop';
  rule.direction = oneOf('in', 'out');
  rule.quick = skip('quick');
  if (skip('on')) rule.on = { not: skip('!'), name: matching(/^[a-z]+\d+$/) };
  rule.family = { inet: 4, inet6: 6 }[oneOf('inet', 'inet6')];
  if (skip('proto')) rule.protocols = list(() => matching(/^(tcp|udp|icmp|icmp6)$/));
  if (!skip('all')) {
    if (skip('from')) rule.from = end();
    if (skip('to')) rule.to = end();
  }
  const options = {
    group: () => number(2 ** 32 - 2),
    flags: () => matching(/^(any|[FSRPAUEW]*\/[FSRPAUEW]+)$/),
    fragment: () => true,
    label: () => matching(/^"[^"]{1,63}"$/),
    keep: () => matching(/^state$/),
    no: () => matching(/^state$/),
  };
  for (const name of Object.keys(ECHO_REQUEST)) {
    options[name] = () => list(() => (skip('echoreq') ? ECHO_REQUEST[name] : number(255)));
  }
  while (words.length > 0) {
    const name = words.shift();
    check(Object.hasOwn(options, name) && !(name in rule));
    rule[name] = options[name]();
  }

  const only = (...allowed) => rule.protocols?.every((protocol) => allowed.includes(protocol));
  const hasFlags = rule.flags && rule.flags !== 'any';
  rule.types = rule['icmp-type'] ?? rule['icmp6-type'];
  check(!(rule.from.ports || rule.to.ports) || only('tcp', 'udp'), 'port only applies to tcp/udp');
  check(rule.group === undefined || only('tcp', 'udp'), 'user and group only apply to tcp/udp');
  check(!hasFlags || !rule.protocols || rule.protocols.includes('tcp'), 'flags only apply to tcp');
  check(!rule['icmp-type'] || (rule.family === 4 && only('icmp')), 'icmp-type needs inet and icmp');
  check(!rule['icmp6-type'] || (rule.family === 6 && only('icmp6')), 'icmp6-type needs inet6 and icmp6');
  check(!rule.fragment || !(rule.from.ports || rule.to.ports || hasFlags || rule.types), 'fragments have no header');
  check(!rule.keep || (rule.action === 'pass' && !rule.no), 'keep state makes no sense here');
  // What a pass rule leaves unsaid.
  rule.keepsState = rule.action === 'pass' && !rule.no;
  if (rule.keepsState && !rule.fragment) rule.flags ??= 'S/SA';
  return rule;
}

export function parseRules(text) {
  return text.split('\n').flatMap((line, at) => {
    try {
      return line.trim() ? [parseRule(line)] : [];
    } catch (cause) {
      throw new Error(`stdin:${at + 1}: ${cause.message}`, { cause });
    }
  });
}

function matches(rule, packet, lookups) {
  const [set, mask] = rule.flags?.includes('/') ? rule.flags.split('/') : ['', ''];
  if (rule.direction && rule.direction !== packet.direction) return false;
  if (rule.on && (rule.on.name === packet.on) === rule.on.not) return false;
  if (rule.family && rule.family !== isIP(packet.from[0])) return false;
  if (rule.protocols && !rule.protocols.includes(packet.protocol)) return false;
  if (['from', 'to'].some((end) => rule[end].hosts && !rule[end].hosts.includes(packet[end][0]))) return false;
  // pf_test_fragment passes over the rules that need a header, and never looks at the group.
  if (packet.isFragment)
    return !(rule.from.ports || rule.to.ports || rule.types || (mask && packet.protocol === 'tcp'));
  const hasPort = (end) => rule[end].ports?.some(([first, last]) => packet[end][1] >= first && packet[end][1] <= last);
  if (rule.fragment || hasPort('from') === false || hasPort('to') === false) return false;
  if (rule.types && !rule.types.includes(packet.type)) return false;
  if (packet.protocol === 'tcp' && [...mask].some((flag) => packet.flags.includes(flag) !== set.includes(flag))) {
    return false;
  }
  if (rule.group === undefined) return true;
  lookups.push(packet);
  return rule.group === packet.group;
}

/** `judge` gives pass, drop or return. A packet's ends are [address, port]. `lookups` has those whose socket was sought. */
export function createFilter(text) {
  const rules = parseRules(text);
  const states = new Set();
  const lookups = [];
  function judge(packet) {
    const flow = [
      packet.protocol,
      ...(packet.direction === 'out' ? [packet.from, packet.to] : [packet.to, packet.from]),
    ];
    if (!packet.isFragment && states.has(String(flow))) return 'pass';
    let rule;
    for (const each of rules) if (!rule?.quick && matches(each, packet, lookups)) rule = each;
    if (rule?.keepsState) states.add(String(flow));
    return rule?.action ?? 'pass';
  }
  return { judge, states, lookups };
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  try {
    parseRules(readFileSync(process.argv[2], 'utf8'));
  } catch (error) {
    console.error(error.message);
    process.exitCode = 1;
  }
}
