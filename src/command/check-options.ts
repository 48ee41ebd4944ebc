import { holdsValues, kindOf } from "../context/context.js";

/** What an option must be, in words for the error and as a test. */
export type Rule = readonly [expected: string, accepts: (value: unknown) => boolean];

/** Throws a `TypeError` that names the first unknown or ill-typed option. */
export function checkOptions(
  where: string,
  options: unknown,
  rules: Record<string, Rule>,
  prefix = "",
): void {
  if (!holdsValues(options)) {
    throw new TypeError(`${where}: expected an object of options, got ${kindOf(options)}`);
  }
  for (const key of Object.keys(options)) {
    const value = options[key];
    const rule = Object.hasOwn(rules, key) ? rules[key] : undefined;
    if (rule && (value === undefined || rule[1](value))) continue;

    const name = JSON.stringify(prefix + key);
    const got = typeof value === "number" ? value : kindOf(value);
    throw new TypeError(
      rule
        ? `${where}: option ${name} must be ${rule[0]}, got ${got}`
        : `${where}: unknown option ${name} (known: ${Object.keys(rules).join(", ")})`,
    );
  }
}

export const isFunction = (value: unknown): boolean => typeof value === "function";
const isObject = (value: unknown): boolean =>
  typeof value === "object" && value !== null && !Array.isArray(value);

export const BOOLEAN: Rule = ["a boolean", (value) => typeof value === "boolean"];
export const FUNCTION: Rule = ["a function", isFunction];
export const OBJECT: Rule = ["an object", isObject];
export const TEXT: Rule = [
  "a string that is not empty",
  (value) => typeof value === "string" && value !== "",
];
export const COUNT: Rule = [
  "a whole number from 1",
  (value) => value === Infinity || (Number.isInteger(value) && (value as number) >= 1),
];

export function numberIn(least: number, most = Infinity): Rule {
  const range = most === Infinity ? `from ${least}` : `from ${least} to ${most}`;
  return [
    `a number ${range}`,
    (value) => typeof value === "number" && value >= least && value <= most,
  ];
}

export function either(first: Rule, second: Rule): Rule {
  return [`${first[0]} or ${second[0]}`, (value) => first[1](value) || second[1](value)];
}

export function listOf(items: string, accepts: Rule[1]): Rule {
  return [`an array of ${items}`, (value) => Array.isArray(value) && [...value].every(accepts)];
}

export function recordOf(items: string, accepts: Rule[1]): Rule {
  return [
    `an object of ${items}`,
    (value) => holdsValues(value) && Object.values(value).every(accepts),
  ];
}

export function checkFunction(where: string, value: unknown): unknown {
  if (isFunction(value)) return value;
  throw new TypeError(`${where}: expected a function, got ${kindOf(value)}`);
}
