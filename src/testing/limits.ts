/** How deep a value's objects and arrays may nest. Copying and comparing one takes the stack. */
export const MAX_DEPTH = 999;

/** How many levels the yaml package is given at once. Its stack ends not far beyond. */
export const MAX_YAML_DEPTH = 500;

/** A file adds a level for its keys, and three where a value ends in a `$value`. */
export const MAX_FILE_DEPTH = MAX_DEPTH + 4;

export const TOO_DEEP = `is nested more than ${MAX_DEPTH} deep`;

/** Whether `written` values, some of which are held more than once, may be unfolded into `size`. */
export function mayUnfold(written: number, size: number): boolean {
  return size <= 1_000_000 + 100 * written;
}

/** The keys and indexes that lead to a value in a file. */
export type Path = readonly (string | number)[];

export function refusal(path: Path, why: string): Error {
  return new Error(`${path.length > 0 ? JSON.stringify(path.join(".")) : "it"} ${why}`);
}

export function repeatedKey(path: Path): Error {
  return refusal(path, "is given twice, but keys must be unique");
}

/** Refuses a number that would be read as another: a long id, or one that is out of range. */
export function checkNumber(path: Path, text: string, value: number): void {
  if (value !== 0 && Math.abs(value) <= Number.MAX_SAFE_INTEGER) return;
  if (/\.(inf|nan)$/i.test(text) || (Number.isFinite(value) && isSpeltBy(value, text))) return;
  throw refusal(
    path,
    `holds ${text}, which a number cannot hold exactly; put it in quotes, or write a BigInt as a $value`,
  );
}

function isSpeltBy(value: number, text: string): boolean {
  if (/^0[xob][\da-f]+$/i.test(text)) return BigInt(text) === BigInt(value);
  const digits = digitsOf(text);
  const precision = Math.min(Math.max(digits.length, 1), 100);
  return digits === digitsOf(String(value)) || digits === digitsOf(value.toPrecision(precision));
}

/** The significant digits. */
function digitsOf(text: string): string {
  return /[1-9](\d*[1-9])?/.exec(text.replace(/e.*|\D/gi, ""))?.[0] ?? "";
}
