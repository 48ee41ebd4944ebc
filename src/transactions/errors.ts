type Link = Readonly<Record<string, unknown>>;

/** Where errors keep the one that they wrap: the standard, Prisma, Sequelize and TypeORM. */
const LINKS = ["cause", "meta", "driverAdapterError", "original", "driverError"];

/** An error and all that it wraps. */
export function causesOf(error: unknown): Link[] {
  const found = new Set<Link>();
  const add = (value: unknown): void => {
    if (typeof value === "object" && value !== null) found.add(value as Link);
  };
  add(error);
  for (const link of found) for (const key of LINKS) add(link[key]);
  return [...found];
}

export function cannotCommit(cause?: unknown): Error {
  const why = "a statement in it failed, it timed out, or its connection was lost";
  return new Error(`The transaction cannot commit: ${why}`, cause === undefined ? {} : { cause });
}

export function endedEarly(): Error {
  return new Error(
    "The transaction cannot commit or roll back: something in it has ended it already, " +
      "and some of its writes may have been kept",
  );
}
