import { isDeepStrictEqual } from "node:util";
import { isFor, RESULTS, STORED_WITHIN } from "./watch.js";

// A sighting is doubtful if its worker died just after: the next may or may not know of it.

const isFirm = ({ isDoubtful }) => !isDoubtful;
const between = (list, from, to) =>
  list.filter(({ order }) => order > from.order && order < to.order);

/** What is wrong with the waits and events of a job that has ended, as sentences. */
export function judgeWaits(watch, outcome) {
  return [
    ...watch.events.flatMap((event) => faultsOfEvent(event, watch, outcome)),
    ...faultsOfUnclaimed(watch, outcome),
    ...watch.waits.flatMap((wait) => faultsOfWait(wait, watch)),
  ];
}

/** The place of each unclaimed event among those accepted, or -1. */
const unclaimedIn = ({ unclaimed = [] }, { events }) =>
  unclaimed.map(({ name, id, key, payload }) =>
    events.findIndex((each) =>
      isDeepStrictEqual([each.name, each.id, each.key, each.payload], [name, id, key, payload]),
    ),
  );

function faultsOfEvent(event, watch, outcome) {
  const takings = watch.takingsOf(event);
  const firm = takings.find(isFirm);
  const isUnclaimed = unclaimedIn(outcome, watch).includes(watch.events.indexOf(event));
  // A wait that was cut off may hold one that it has not yet seen, and then the job is stuck on it.
  const isHeld = outcome.suppressedErrors.some(
    ({ command, error }) => command === event.name && /was cut off/.test(error.message),
  );
  if (takings.length === 0 && !isUnclaimed && !isHeld) return [`${event.label} is lost`];
  // A death or a timeout in a wait's hook or middleware keeps the wait from its end.
  const isCutOff = ({ item, deaths, isThroughHook }) => {
    const { isWatched, isWrapped, timeout } = watch.waits.find((each) => each.item === item).node;
    if (isWrapped && (timeout || /timed out/.test(outcome.reason))) return true;
    return isWatched && (deaths < watch.world.deaths || !isThroughHook);
  };
  if (firm && isUnclaimed && !takings.filter(isFirm).every(isCutOff))
    return [`${event.label} is unclaimed, and ${firm.item} took it`];
  const other = firm && takings.find(({ item, order }) => order > firm.order && item !== firm.item);
  return other ? [`${event.label} is taken by ${firm.item} and by ${other.item}`] : [];
}

function faultsOfUnclaimed(watch, outcome) {
  const places = unclaimedIn(outcome, watch);
  const reports = outcome.suppressedErrors.filter(({ error }) =>
    /No wait took/.test(error.message),
  );
  return [
    outcome.unclaimed?.length === 0 && "unclaimed is empty, and not absent",
    places.some((place, at) => place <= (places[at - 1] ?? -1)) &&
      `unclaimed is not as it was sent: ${places}`,
    reports.length !== places.length &&
      `${places.length} events are unclaimed, and ${reports.length} reported`,
  ].filter(Boolean);
}

function faultsOfWait(wait, watch) {
  const story = watch.of(wait.item, "begins", "is undone", ...RESULTS);
  const faults = story.flatMap((sighting, at) => {
    const before = story[at - 1];
    const latest = story.slice(0, at).findLast(({ what }) => what === "begins");
    const begun = latest?.isDoubtful && sighting.deaths > latest.deaths ? undefined : latest;
    // A retry that is given what its key got has not waited again.
    const isNew = !before || before.what === "begins" || before.what === "is undone";
    const inquiry = { wait, watch, before, begun };
    return [
      before && isFirm(before) && sequelFault(sighting, inquiry),
      sighting.what === "takes" && addressFault(sighting, inquiry),
      isNew && RESULTS.includes(sighting.what) && timeFault(sighting, inquiry),
      isNew && RESULTS.includes(sighting.what) && orderFault(sighting, inquiry),
    ];
  });
  const { refusal } = watch;
  const isAfterRefusal = ({ order, retries }) =>
    order > refusal?.order && retries === refusal.retries;
  // One that a death has cut off from what it got is run again, in order to be undone.
  const wasCutOff = watch
    .of(wait.item, "takes", "has slept")
    .some(({ order, deaths }) => order < refusal?.order && deaths < watch.world.deaths);
  if (watch.of(wait.item, "is reached").some(isAfterRefusal) && !wasCutOff)
    faults.push(`is reached after ${refusal.label} was told that the job had ended`);
  return faults.filter(Boolean).map((fault) => `${wait.item} ${fault}`);
}

/** Whether one thing may follow another, in the life of one wait. */
function sequelFault(sighting, { wait, before, watch }) {
  const { what, event, deaths, retries } = sighting;
  const isSame = what === before.what && event === before.event;
  const follows = `${what}${event ? ` ${event}` : ""}, after "${before.what}"`;
  switch (before.what) {
    case "begins": {
      // It may have timed out unseen, as its worker died or its `timeout` passed.
      const wasOverBy = (then) =>
        before.deadline <= then.at || between(watch.wakes, before, then)[0];
      const stops = between(watch.of(wait.item, "is stopped"), before, sighting);
      const isRetried = retries > before.retries || wait.isRetried;
      const mayBeAnew =
        (wasOverBy(sighting) && deaths > before.deaths && isRetried) ||
        stops.some((stop) => wasOverBy(stop) || stop.at === before.at);
      const hadTime = before.deadline > before.at;
      return what === "begins" && hadTime && !mayBeAnew && "has its time set again";
    }
    case "takes":
    case "has slept":
      return !isSame && !(what === "is undone" && event === before.event) && follows;
    case "times out":
      return what !== "begins" && !(isSame && deaths > before.deaths) && follows;
    default: {
      const isFresh = what === "takes" && wait.node.length === undefined && event !== before.event;
      return what !== "begins" && !isFresh && !(isSame && deaths + retries > 0) && follows;
    }
  }
}

function addressFault({ event: label }, { wait, watch }) {
  const event = watch.events.find((each) => each.label === label);
  if (!event) return `takes ${label}, which was not accepted`;
  return !isFor(event, wait) && `takes ${label}, which is not for it`;
}

function timeFault(sighting, { watch, begun }) {
  if (!begun) return false;
  const { deadline } = begun;
  if (sighting.what === "takes") {
    const event = watch.events.find(({ label }) => label === sighting.event);
    // One that is in the log before the wait is counts as early.
    const isLate = event?.sentAt > Math.max(deadline, begun.at + STORED_WITHIN);
    return isLate && `takes ${event.label}, which was sent after its time was up`;
  }
  const isEarly = sighting.at < deadline && between(watch.wakes, begun, sighting).length === 0;
  return isEarly && `${sighting.what} early, and no one woke it`;
}

/** An event that came first, or in time, may be passed over only for a wait that was there too. */
function orderFault(sighting, { wait, watch, begun }) {
  if (!isFirm(sighting) || wait.node.work === "Sleep") return false;
  const taken = watch.events.find(({ label }) => label === sighting.event);
  const wake = begun && between(watch.wakes, begun, sighting)[0];
  const isDue = (event) =>
    taken
      ? event.order < taken.order && !(event.sentAt > begun?.deadline)
      : event.order < (wake ?? sighting).order && event.at < begun?.deadline;
  const hadRival = (event) =>
    watch.takingsOf(event).some(({ item, order }) => {
      const reached = watch.of(item, "is reached")[0];
      return order < sighting.order || (item !== wait.item && reached.order < sighting.order);
    });
  const passed = watch.events.find((each) => isFor(each, wait) && isDue(each) && !hadRival(each));
  return (
    passed && `${sighting.what}${taken ? ` ${taken.label}` : ""}, and ${passed.label} is first`
  );
}

/** What is wrong with a job's being parked until `dueAt`, once its worker has read all of its log. */
export function judgePark(watch, dueAt, shown) {
  const { open } = watch;
  const faults = open.map((wait) => {
    const { item, deadline } = wait;
    if (deadline < dueAt && dueAt > watch.world.clock.now) return `${item} is parked past its time`;
    const event = watch.events.find((each) => isFor(each, wait) && !watch.takingsOf(each)[0]);
    if (event && !(event.sentAt > deadline))
      return `${item} is parked, and ${event.label} has come`;
    const since = watch.of(item, "begins", "is stopped").at(-1);
    const isWoken = watch.wakes.some((wake) => wake.item === item && wake.order > since.order);
    return isWoken && `${item} is parked, and has been woken`;
  });
  if (open.length > 0 && !open.some(({ node }) => node.name === shown?.name))
    faults.push(`the job is said to wait for ${shown?.name}`);
  return faults.filter(Boolean);
}

/** What is wrong with a wait if its work `isKept`, or if it is not. */
export function compareWait({ name, hasUndo }, item, isKept, { world: { watch }, outcome, named }) {
  const last = watch.of(item, ...RESULTS, "is undone").at(-1);
  const stands = last?.what === "takes" || last?.what === "has slept";
  if (isKept) return !stands && !last?.isDoubtful && "is kept, and its wait did not end well";
  if (!hasUndo || !stands || named.includes(name)) return false;
  if (!last.event) return isFirm(last) && "is not kept, and its sleep is not undone";
  // If its worker died too soon for the event to count as taken, it must turn up elsewhere.
  const place = watch.events.findIndex(({ label }) => label === last.event);
  const isElsewhere =
    unclaimedIn(outcome, watch).includes(place) ||
    watch.takingsOf(watch.events[place]).at(-1) !== last;
  return !isElsewhere && `is not kept, and ${last.event} is neither undone nor unclaimed`;
}
