export { drizzleTransaction } from "./drizzle.js";
export { knexTransaction } from "./knex.js";
export { kyselyTransaction } from "./kysely.js";
export { pgTransaction } from "./pg.js";
