import { type ParseArgsConfig, parseArgs } from "node:util";

/** The first option that is not among `options`, as it was typed but for its value. */
export function unknownOption(
  args: string[],
  options: NonNullable<ParseArgsConfig["options"]>,
): string | undefined {
  for (const token of parseArgs({ args, options, strict: false, tokens: true }).tokens) {
    if (token.kind === "option" && !Object.hasOwn(options, token.name)) return token.rawName;
  }
  return undefined;
}
