import { isTransparent } from "./entries.js";

const shuffled = (places, random) =>
  places
    .map((at) => [random.fraction(), at])
    .sort(([first], [second]) => first - second)
    .map(([, at]) => at);

const isWithin = (item, group) => item === group || item.startsWith(`${group}.`);

/** Which of a loop's members are listed this time, and in what order. */
const LISTS = {
  fixed: (places) => places,
  unpaid: (places, { effects }, item) =>
    places.filter(
      (at) => !effects.some((each) => each.stands && isWithin(each.item, `${item}.${at + 1}`)),
    ),
  shuffled: (places, { random }) => shuffled(places, random),
  growing: (places, _, __, tries) => places.slice(-1 - tries),
  any: (places, { random }) => shuffled(places, random).filter(() => random.chance(0.7)),
};

/** Asks the shop what a loop is to work on now: the places of its members, from 0. */
export function listFor(group, node, item) {
  const { world } = group.services;
  const tries = world.lists.filter((list) => list.item === item).length;
  const places = LISTS[node.list ?? "fixed"]([...node.members.keys()], world, item, tries);
  // Left to luck, few loops are tried again while an item's work may stand.
  if (node.list && places.length > 0 && world.random.chance(tries === 0 ? 0.6 : 0.2))
    world.jinxed.add(`${item}.${world.random.pick(...places) + 1}`);
  world.lists.push({ group, node, item, places });
  world.note(`${item} lists ${places.map((at) => at + 1).join(", ") || "nothing"}`);
  return { places, tries };
}

/** A job that has gone on in another worker has another command for the loop. */
export function latestList({ lists }, item, group) {
  const all = lists.filter((list) => list.item === item);
  return all.findLast((list) => list.group === group) ?? all.at(-1);
}

const listsOf = ({ lists }, item) =>
  lists.filter((list) => list.item === item).map(({ places }) => places);

export const hasChanged = (world, item) => new Set(listsOf(world, item).map(String)).size > 1;

export function hasKeptLength(world, item) {
  const lengths = listsOf(world, item).map(({ length }) => length);
  return new Set(lengths).size < lengths.length;
}

/** Whether the entries alone leave it open which is which, so that the library may ask for `key`. */
export function isInDoubt(world, { node, item }) {
  const [{ keyedBy, form = "plain" }] = node.members;
  const lists = listsOf(world, item);
  if (keyedBy || lists.length < 2) return false;
  if (!isTransparent(form)) return true;
  // An entry that is new, where another is missing, may be that other with a field changed.
  return lists.some((places, at) => {
    const earlier = lists.slice(0, at).flat();
    const hasNew = places.some((place) => !earlier.includes(place));
    return hasNew && earlier.some((place) => !places.includes(place));
  });
}

export const asksForKey = (message) => /\bkey\b/.test(message);

/** The lists of the loops that a suppressed error has told to give `key`. */
export function warnedLoops({ world, suppressed }) {
  const warnings = suppressed.filter(({ error }) => asksForKey(error?.message));
  return world.lists.filter(({ group }) => warnings.some(({ command }) => command === group));
}
