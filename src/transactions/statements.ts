const CONTROL =
  /^(?:BEGIN(?! NOT ATOMIC)|(?:START|PREPARE) TRANSACTION(?! AS)|COMMIT|END|ABORT|ROLLBACK(?!.* TO\b))\b/;
/** MySQL commits before it runs these. MariaDB's `ANALYZE SELECT` is not among them. */
const IMPLICIT_COMMIT =
  /^(?:(?:CREATE|DROP)(?=(?: OR REPLACE)? (?!OR\b|TEMPORARY|PREPARE))|(?:ANALYZE|LOCK)(?=(?: LOCAL| NO_WRITE_TO_BINLOG)? TABLE)|ALTER|RENAME|TRUNCATE|GRANT|REVOKE|SET PASSWORD|CHECK|OPTIMIZE|REPAIR|FLUSH|RESET(?! PERSIST)|(?:UN)?INSTALL)\b/;

/** For each database, what it skips between words, and the first words that a guard refuses. */
const SYNTAX = {
  postgres: { blank: /\s+|--[^\n\r]*/y, refused: [CONTROL] },
  // SQLite refuses a BEGIN by itself, and on a shared connection that may be another request's.
  sqlite: {
    blank: /\s+|--[^\n]*|\/\*.*?\*\//sy,
    refused: [/^(?:COMMIT|END|ROLLBACK(?!.* TO\b))\b/],
  },
  // MySQL runs the inside of `/*! */`. Where that depends on the server's version, reading stops.
  mysql: {
    blank:
      /\s+|(?:#|--(?=\s))[^\n]*|\/\*(?!M?!).*?\*\/|\/\*!(?:[34]\d{4}|50[0-6]\d\d)?(?!\d)|\*\//sy,
    refused: [CONTROL, IMPLICIT_COMMIT],
  },
};

/** The keyword by which the first statement of `sql` would end a transaction, if it would. */
export function endingIn(sql: string, dialect: keyof typeof SYNTAX): string | undefined {
  const { blank, refused } = SYNTAX[dialect];
  let at = 0;
  const take = (pattern: RegExp): string => {
    pattern.lastIndex = at;
    const text = pattern.exec(sql)?.[0] ?? "";
    at += text.length;
    return text;
  };
  const words: string[] = [];
  let depth = 0; // of PostgreSQL's comments, which nest
  for (let start = -1; start < at && words.length < 4; ) {
    start = at;
    if (depth > 0) depth += take(/.*?(?:\/\*|\*\/)/sy).endsWith("/*") ? 1 : -1;
    else if (dialect === "postgres" && take(/\/\*/y)) depth = 1;
    else if (take(/[\w$]+/y)) words.push(sql.slice(start, at).toUpperCase());
    else if (!take(blank) && words.length === 0) take(/;/y);
  }
  return refused.map((pattern) => pattern.exec(words.join(" "))?.[0]).find(Boolean);
}
