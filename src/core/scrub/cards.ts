import { wordsOf } from './names.js';

/** The first digits and lengths that card networks use. No timestamp of this century has them. */
const ISSUED =
  /^(?:4\d{12}(?:\d{3}){0,2}|(?:5[1-5]|2[2-7])\d{14}|3[47]\d{13}|3[0689]\d{12}(?:\d\d)?|(?:35|6[0245])\d{14}(?:\d{3})?)$/;
const CARD_WORD = /(?:^| )(?:\w*cards?|pan|cc|visa|maestro|unionpay)(?: |$)/;
const BARCODE_NAME = /(?:^| )(?:ean|gtin|upc|isbn|barcode|sku)s?(?: ?\d\d)?$/;
const ID_NAME = /(?:^| )ids?$/;

function weighedSum(digits: string, weigh: (digit: number) => number): number {
  return [...digits].reverse().reduce((sum, digit, at) => sum + (at % 2 ? weigh(Number(digit)) : Number(digit)), 0);
}

/** `before` is the number's name, or the text that leads up to it. */
export function isCardNumber(digits: string, before = ''): boolean {
  if (!ISSUED.test(digits) || weighedSum(digits, (digit) => (digit > 4 ? 2 * digit - 9 : 2 * digit)) % 10 !== 0)
    return false;
  const words = wordsOf(before);
  if (CARD_WORD.test(words)) return true;
  // Few cards have 13 or 19 digits, whereas barcodes and most 63-bit ids do.
  const isBarcode = digits.length === 13 && weighedSum(digits, (digit) => 3 * digit) % 10 === 0;
  return !isBarcode && digits.length < 19 && !BARCODE_NAME.test(words);
}

/** For a number that is the whole value under a name, where the name of an id speaks against a card too. */
export function isCardUnder(name: string, digits: string): boolean {
  if (!isCardNumber(digits, name)) return false;
  const words = wordsOf(name);
  return CARD_WORD.test(words) || !ID_NAME.test(words);
}
