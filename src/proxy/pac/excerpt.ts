/** Room for a list of several proxies. */
const EXCERPT_LENGTH = 300;

/** A script's text as one short line that cannot drive a terminal. Letters of any language stay. */
export function excerpt(text: string): string {
  const start = text.length > EXCERPT_LENGTH ? `${text.slice(0, EXCERPT_LENGTH)}…` : text;
  return start.replace(/[\t\r\n]/g, ' ').replace(/[\p{C}\p{Zl}\p{Zp}]/gu, '?');
}
