// Asks the resolver for many new names. Usage: ask-names.js DOMAIN COUNT
// Prints how many were answered, and with how many different addresses.
import { Resolver } from 'node:dns/promises';

const [domain, count] = process.argv.slice(2);
const AT_ONCE = 64;
const resolver = new Resolver();
const addresses = [];
let asked = 0;

async function keepAsking() {
  while (asked < Number(count)) addresses.push(...(await resolver.resolve4(`n${asked++}.${domain}`)));
}

await Promise.all(Array.from({ length: AT_ONCE }, keepAsking));
console.log(`answered ${addresses.length} different ${new Set(addresses).size}`);
