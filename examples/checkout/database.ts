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

/** `A-1 83.00, no order 59.00 refunded` */
export async function describeCharges(db: Database): Promise<string> {
  const { rows } = await db.query<{ id: string | null; amount: string; refunded: boolean }>(
    `select orders.id, amount, refunded from charges
     left join orders on payment_id = 'ch_' || charges.id order by 1`,
  );
  const charges = rows.map(
    ({ id, amount, refunded }) =>
      `${id ?? "no order"} ${(Number(amount) / 100).toFixed(2)}${refunded ? " refunded" : ""}`,
  );
  return charges.join(", ") || "none";
}

/** `kettle 5, mug 20, teapot 3` */
export async function describeStock(db: Database): Promise<string> {
  const { rows } = await db.query<{ sku: string; stock: number }>(
    "select sku, stock from products order by sku",
  );
  return rows.map(({ sku, stock }) => `${sku} ${stock}`).join(", ");
}
