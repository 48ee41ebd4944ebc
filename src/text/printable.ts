/** Control characters, line separators, and the marks that reorder text on screen. */
const UNPRINTABLE = /[\p{Cc}\p{Cs}\u2028\u2029\p{Bidi_Control}]/gu;

/** A user's text on one line, with nothing in it that could steer a terminal. */
export function printable(text: unknown): string {
  const whole = String(text);
  // Most text is plain ASCII, which is several times quicker to tell.
  if (!/[^ -~]/.test(whole)) return whole;
  return whole.replace(UNPRINTABLE, (character) =>
    character === "\n" ? "\\n" : `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
}
