export const STAR = 0x2a;
export const QUESTION_MARK = 0x3f;

export function symbolLength(text: string, at: number): number {
  return text.codePointAt(at)! > 0xffff ? 2 : 1;
}

/**
 * `*` is any run of symbols, `?` is one, and nothing else is special. Only the latest `*` is ever retried, so the cost
 * is at most the product of the two lengths. A regular expression's is exponential in the stars.
 */
export function matchesMask(mask: string, text: string): boolean {
  let inMask = 0;
  let inText = 0;
  let afterStar = -1;
  let starEnd = 0;
  while (inText < text.length) {
    const wanted = inMask < mask.length ? mask.charCodeAt(inMask) : -1;
    if (wanted === STAR) {
      afterStar = ++inMask;
      starEnd = inText;
    } else if (wanted === QUESTION_MARK) {
      inMask++;
      inText += symbolLength(text, inText);
    } else if (wanted === text.charCodeAt(inText)) {
      inMask++;
      inText++;
    } else if (afterStar >= 0) {
      inMask = afterStar;
      inText = starEnd += symbolLength(text, starEnd);
    } else {
      return false;
    }
  }
  while (mask[inMask] === '*') inMask++;
  return inMask === mask.length;
}
