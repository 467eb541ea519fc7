/** Their names alone: a value may hold a password. */
export function proxyVariables(): string[] {
  return Object.keys(process.env).filter((name) => /^(all|https?|ftp|socks)_proxy$/i.test(name) && process.env[name]);
}
