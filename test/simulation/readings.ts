import { inspect, isDeepStrictEqual } from "node:util";
import { idKey, markKey, receiptKey } from "./steps.js";

// What a later step finds in the context, read before and after a member of a group has run.

/** What the member and those below it may write. Its neighbours may be writing other keys. */
function valuesOf(context, { slot }) {
  const isBelow = (key) => key.startsWith(idKey(slot)) || key.startsWith(receiptKey(slot));
  return Object.fromEntries(Object.entries(context).filter(([key]) => isBelow(key)));
}

const idsIn = (value) => (Object(value) === value ? Object.values(value).flatMap(idsIn) : [value]);

export function readBefore(group, context, { at, node }) {
  group.services.world.readings.push({ group, at, before: valuesOf(context, node) });
}

export function readAfter(group, context, { at, node }) {
  const { world } = group.services;
  // A job that has gone on in another worker has another command for the group.
  const reading = readingOf(world, group, at) ?? {};
  reading.after = valuesOf(context, node);
  reading.undone = idsIn(reading.after).flatMap((id) => world.undoneWrites(id));
  world.note(`a later step reads ${show(reading.after)}`);
}

export function readCollected(group, places, list) {
  const { readings } = group.services.world;
  for (const [index, at] of places.entries()) readings.push({ group, at, collected: list[index] });
}

export const readingOf = ({ readings }, group, at) =>
  readings.findLast((each) => each.group === group && each.at === at);

const show = (value) => inspect(value, { breakLength: Infinity, compact: true, depth: null });

/**
 * What is wrong with what was read after a member. `command` is its last try, if it had one. The
 * library has reported that it cannot take back what the `disowned` steps wrote.
 */
export function misreadings(member, command, reading, disowned) {
  const { work, slot } = member.node;
  const [id, receipt] = [idKey(slot), receiptKey(slot)];
  const problems = [];
  const expect = (what, found, right) => {
    if (!isDeepStrictEqual(found, right))
      problems.push(`${what} is ${show(found)}, and must be ${show(right)}`);
  };
  const wrote = work && command?.isSuccess() ? command.result : undefined;

  if (member.collected) {
    const written = wrote ? { [id]: wrote, [markKey(slot)]: true } : {};
    if (command?.isBad()) expect("its collected entry", reading.collected, undefined);
    else if (work) expect("its collected entry", reading.collected, written);
    else expect(`the collected ${id}`, reading.collected?.[id], undefined);
    return problems;
  }

  const { before, after } = reading;
  const reported = reading.undone.filter(({ step }) => disowned.includes(step)).map(({ id }) => id);
  const undone = reading.undone.map(({ id }) => id).filter((id) => !reported.includes(id));
  for (const key of Object.keys({ ...before, ...after })) {
    if (isDeepStrictEqual(after[key], before[key])) continue;
    if (after[key] === undefined) problems.push(`${key} has lost an earlier step's value`);
    else if (idsIn(after[key]).some((each) => undone.includes(each)))
      problems.push(`${key} still holds ${show(after[key])}, which has been undone`);
  }
  // A step may write, and then end badly: its value stays if its undo fails, or it has none.
  if (work && command?.isBad() && command.made) return problems;
  const [target, other] = member.renamed ? [receipt, id] : [id];
  expect(target, after[target], wrote ?? before[target]);
  if (other) expect(other, after[other], before[other]);
  return problems;
}
