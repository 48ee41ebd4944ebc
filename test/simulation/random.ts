import { createHash } from "node:crypto";

/** Draws that depend on `name` alone. */
export function randomFrom(name) {
  let state = createHash("md5").update(name).digest().readUInt32LE() || 1;
  // Marsaglia's xorshift.
  const fraction = () => {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return (state >>> 0) / 2 ** 32;
  };
  const between = (least, most) => least + Math.floor(fraction() * (most - least + 1));
  return {
    fraction,
    between,
    chance: (odds) => fraction() < odds,
    pick: (...choices) => choices[between(0, choices.length - 1)],
  };
}
