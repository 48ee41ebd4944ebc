import { fork } from "node:child_process";
import { CASES } from "./cases.js";
import { median, printTable, rotated } from "./report.js";

const FULL = { starts: 5, rounds: 4, warmUpMs: 400, sliceMs: 60 };
const QUICK = { starts: 1, rounds: 7, warmUpMs: 300, sliceMs: 40 };

const FLOOR = "hand-written";
const CLOSEST_PEERS = {
  Effect: "effect",
  "Effect, scoped": "effect-scoped",
  cockatiel: "cockatiel",
};
const PEERS = {
  ...CLOSEST_PEERS,
  neverthrow: "neverthrow",
  "@nestjs/cqrs": "nestjs-cqrs",
  "node-sagas": "node-sagas",
};

/** Starts a library's process, and resolves when it is warm. */
async function start(module, { warmUpMs }) {
  const child = fork(new URL("time-library.js", import.meta.url), [module, warmUpMs]);
  let waiting;
  const answer = () => new Promise((resolve, reject) => (waiting = { resolve, reject }));
  child.on("message", (message) => waiting.resolve(message));
  child.on("exit", (code) => waiting.reject(new Error(`${module} ended with code ${code}`)));
  return {
    names: await answer(),
    time(name, milliseconds) {
      child.send({ name, milliseconds });
      return answer();
    },
    stop: () => child.disconnect(),
  };
}

/** For each case, a list of rounds. A round has the nanoseconds of each library that does the case. */
async function measure(modules, names, effort) {
  const results = Object.fromEntries(names.map((name) => [name, []]));
  // A process can be lucky or unlucky in how it is compiled, so each is started several times.
  for (let starts = 0; starts < effort.starts; starts++) {
    const libraries = [];
    for (const [title, module] of modules)
      libraries.push({ title, ...(await start(module, effort)) });
    for (const name of names) {
      const able = libraries.filter((library) => library.names.includes(name));
      // The round before the first brings the case back into the caches, and is not counted.
      for (let count = 0; count <= effort.rounds; count++) {
        const round = {};
        for (const { title, time } of rotated(able, results[name].length))
          round[title] = await time(name, effort.sliceMs);
        if (count > 0) results[name].push(round);
      }
    }
    for (const { stop } of libraries) stop();
  }
  return results;
}

const microseconds = (nanoseconds) => `${(nanoseconds / 1000).toFixed(2)} µs`;
const ratiosOf = (rounds, over, under) => rounds.map((round) => round[over] / round[under]);

/** The median, and the range that holds the middle half. */
function withSpread(ratios) {
  const sorted = ratios.toSorted((first, second) => first - second);
  const quarter = sorted.length >> 2;
  const [low, high] = [sorted.at(quarter), sorted.at(-1 - quarter)].map((each) => each.toFixed(2));
  return `${median(ratios).toFixed(2)} (${low}–${high})`;
}

const behestWith = (options) => `./libraries/behest.js?${new URLSearchParams(options)}`;

/** `builds` has the URL of a `dist` folder for "behest", and maybe one for another commit. */
export async function reportSpeed({ builds, names, quick }) {
  const modules = [
    [FLOOR, "./libraries/hand-written.js"],
    ...Object.entries(builds).map(([title, dist]) => [title, behestWith({ dist })]),
    ["behest, ambient", behestWith({ dist: builds.behest, ambient: true })],
    ...Object.entries(quick ? CLOSEST_PEERS : PEERS).map(([title, file]) => [
      title,
      `./libraries/${file}.js`,
    ]),
  ];
  const results = Object.entries(await measure(modules, names, quick ? QUICK : FULL));
  const table = (caption, titles, cell) => {
    const rows = results.map(([name, rounds]) => [
      CASES[name].title,
      ...titles.map((title) => (title in rounds[0] ? cell(rounds, title) : "–")),
    ]);
    printTable(
      `${caption}: the median of ${results[0][1].length} rounds`,
      ["Case", ...titles],
      rows,
    );
  };

  const titles = modules.map(([title]) => title);
  table("Time, and its multiple of hand-written code", titles, (rounds, title) => {
    const time = microseconds(median(rounds.map((round) => round[title])));
    const multiple = median(ratiosOf(rounds, title, FLOOR));
    return title === FLOOR ? time : `${time}, ${multiple.toFixed(1)}×`;
  });
  const rivals = [
    ...Object.keys(builds).filter((title) => title !== "behest"),
    ...Object.keys(CLOSEST_PEERS),
  ];
  table("behest's time over another's, with the middle half", rivals, (rounds, title) =>
    withSpread(ratiosOf(rounds, "behest", title)),
  );
}
