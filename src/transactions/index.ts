export { isConflict } from "./conflict.js";
export { drizzleTransaction } from "./drizzle.js";
export { knexTransaction } from "./knex.js";
export { kyselyTransaction } from "./kysely.js";
export { pgTransaction } from "./pg.js";
export { prismaTransaction } from "./prisma.js";
