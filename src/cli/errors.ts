/** A command line of `behest jobs` that is wrong. Nothing has been asked of the server. */
export class UsageError extends Error {
  constructor(problem: string) {
    super(`${problem} (see behest jobs --help)`);
  }
}

/** A message may repeat any word of the command line, and a URL may have been typed in any place. */
export function withoutPasswords(message: string): string {
  return message.replace(/:\/\/.*@/s, "://…@").replace(/(password=)[^&"]*/gi, "$1…");
}
