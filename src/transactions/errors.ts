type Link = Readonly<Record<string, unknown>>;

/** Where errors keep the one that they wrap: the standard, Prisma, Sequelize, TypeORM and Objection. */
const LINKS = ["cause", "meta", "driverAdapterError", "original", "driverError", "nativeError"];

/** An error and all that it wraps. */
export function causesOf(error: unknown): Link[] {
  const found = new Set([error]);
  for (const link of found) for (const key of LINKS) found.add((link as Link | undefined)?.[key]);
  return [...found].filter((link): link is Link => typeof link === "object" && link !== null);
}

/** Goes by number, since servers translate their messages. SQLite has no number for it, and does not. */
export function isSavepointGone(error: unknown): boolean {
  return causesOf(error).some(
    ({ errno, originalCode, code, message }) =>
      ["1305", "3B001", "25P01"].includes(String(originalCode ?? errno ?? code)) ||
      String(message).includes("no such savepoint"),
  );
}

/** How SQLite refuses a BEGIN, which is its only way to tell of an open transaction. */
export function isAlreadyOpen(error: unknown): boolean {
  return causesOf(error).some(({ message }) =>
    /transaction within a transaction/.test(`${message}`),
  );
}

/** Drops a check that a stand-in cannot answer. A real PostgreSQL gives a SQLSTATE, and cannot go on. */
export function leaveOut(error: unknown): false {
  if (causesOf(error).some(({ code }) => /^[0-9A-Z]{5}$/.test(String(code)))) throw error;
  return false;
}

export function cannotCommit(cause?: unknown): never {
  const why = "a statement in it failed, it timed out, or its connection was lost";
  throw new Error(`The transaction cannot commit: ${why}`, cause === undefined ? {} : { cause });
}

export function endedEarly(): Error {
  return new Error(
    "The transaction cannot commit or roll back: something in it has ended it already, " +
      "and some of its writes may have been kept",
  );
}
