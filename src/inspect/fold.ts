const FEWEST_TURNS = 4;
const LONGEST_TURN = 8;

/**
 * Groups the items of a loop. Where up to eight kinds come round at least four times in a row, each
 * kind makes one group. Any other item, and each that has no kind, is a group of its own.
 */
export function fold<Item>(
  items: readonly Item[],
  kindOf: (item: Item) => string | undefined,
): [Item, ...Item[]][] {
  const kinds = items.length < FEWEST_TURNS ? [] : items.map(kindOf);
  const groups: [Item, ...Item[]][] = [];
  for (let at = 0; at < items.length; ) {
    const { width, turns } = loopAt(kinds, at);
    for (let place = 0; place < width; place++) {
      const group = Array.from({ length: turns }, (_, turn) => items[at + turn * width + place]);
      groups.push(group as [Item, ...Item[]]);
    }
    at += width * turns;
  }
  return groups;
}

function loopAt(
  kinds: readonly (string | undefined)[],
  start: number,
): { width: number; turns: number } {
  for (let width = 1; width <= LONGEST_TURN && kinds[start + width - 1] !== undefined; width++) {
    let end = start + width;
    while (kinds[end] === kinds[end - width]) end++;
    const turns = Math.floor((end - start) / width);
    if (turns >= FEWEST_TURNS) return { width, turns };
  }
  return { width: 1, turns: 1 };
}
