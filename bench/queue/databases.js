import pg from "pg";

export const isPostgres = (url) => url.startsWith("postgres");

async function execute(url, statement) {
  const client = new pg.Client(url);
  await client.connect();
  await client.query(statement).finally(() => client.end());
}

/** The URL of an empty database on the server. */
export async function newDatabase(url, number) {
  if (!isPostgres(url)) return `${url}/${number}`;
  await execute(url, `create database bench${number}`);
  return new URL(`/bench${number}`, url).href;
}

/** Does now what autovacuum would do in time, so that PostgreSQL plans for the rows that it has. */
export async function tidy(url) {
  if (isPostgres(url)) await execute(url, "vacuum analyze");
}
