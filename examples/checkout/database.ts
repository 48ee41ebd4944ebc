/** What the shop needs of a database. PGlite and a `pg` pool both fit. */
export interface Database {
  query<Row extends object>(sql: string, values?: unknown[]): Promise<{ rows: Row[] }>;
}

const SETUP = [
  "create table products (sku text primary key, price int, grams int, stock int)",
  "create table reservations (key text primary key, sku text, qty int)",
  "create table orders (id text primary key, total bigint, payment_id text)",
  "create table charges (id serial, key text unique, amount bigint, refunded bool default false)",
  "create table invoices (id serial, key text unique, account text, amount bigint)",
  `insert into products values
     ('kettle', 4900, 1200, 5), ('mug', 1200, 350, 20), ('teapot', 3400, 800, 3)`,
  "insert into orders values ('A-0', 1700, 'ch_0')",
];

/** Creates the tables, three products, and one order that is paid already. */
export async function openShop(db: Database): Promise<void> {
  for (const sql of SETUP) await db.query(sql);
}

/** `kettle 5, mug 20, teapot 3` */
export async function describeStock(db: Database): Promise<string> {
  const { rows } = await db.query<{ sku: string; stock: number }>(
    "select sku, stock from products order by sku",
  );
  return rows.map(({ sku, stock }) => `${sku} ${stock}`).join(", ");
}
