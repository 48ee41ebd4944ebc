import { inFreshProcess, median, printTable, rotated } from "./report.js";
import { CASES } from "./work.js";

const LIBRARIES = ["floor", "behest", "effect", "neverthrow", "nestjs-cqrs", "node-sagas"];
const ROUNDS = LIBRARIES.length;

const rounds = Array.from({ length: ROUNDS }, (_, round) =>
  Object.fromEntries(
    rotated(LIBRARIES, round).map((name) => [name, inFreshProcess("time-library.js", name)]),
  ),
);

const rows = Object.entries(CASES).map(([key, { title, target }]) => {
  const ratios = LIBRARIES.slice(1).map((name) =>
    median(rounds.map((round) => round[name][key] / round.floor[key])),
  );
  const floor = `${Math.round(median(rounds.map((round) => round.floor[key])))} ns`;
  return [
    title,
    floor,
    `${target}×`,
    ...ratios.map((ratio) => (ratio ? `${ratio.toFixed(1)}×` : "none")),
  ];
});
printTable(
  `Time over the floor: the median of ${ROUNDS} rounds`,
  ["Case", "floor", "target", ...LIBRARIES.slice(1)],
  rows,
);
