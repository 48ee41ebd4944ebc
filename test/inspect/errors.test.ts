import { Writable } from "node:stream";
import { format } from "node:util";
import { logTo } from "behest/inspect";
import pino from "pino";
import { expect, test, vi } from "vitest";
import winston from "winston";
import { command, throwing } from "../support/commands.js";

const HOSTILE = "a\nforged\r\x1b[2J\x9b\u202e\u200f\u2028%s";
const STEERING = /[^\P{Cc}\n]|[\u202e\u200f\u2028]|^forged/mu;

const LOGGERS = {
  pino: (write) => pino({}, { write }),
  console: (write) => {
    const print = (...all) => write(format(...all));
    return { info: print, warn: print, error: print };
  },
  winston: (write) => {
    const stream = new Writable({ write: (line, _, done) => done(void write(String(line))) });
    return winston.createLogger({ transports: [new winston.transports.Stream({ stream })] });
  },
};

async function printed(logger, type, options = {}) {
  let text = "";
  const to = LOGGERS[logger]((line) => {
    text += line;
  });
  await type.call({}, { use: [logTo(to, { comments: true })], ...options });
  return text;
}

class QueryError extends Error {}
const failedQuery = () =>
  new QueryError("Failed query", {
    cause: Object.assign(new Error("duplicate key"), { code: "23505", detail: "hunter2" }),
  });

test.each(Object.keys(LOGGERS))("%s is told an error's type and causes", async (logger) => {
  const text = await printed(logger, throwing(failedQuery()));
  expect(text).toMatch("duplicate key");
  expect(text).toMatch(logger === "pino" ? '"type":"QueryError"' : /name"?: ?.QueryError/);
  expect(text).not.toMatch("hunter2");
});

test.each(Object.keys(LOGGERS))("%s is told numeric codes, and a cause's", async (logger) => {
  const error = Object.assign(new Error("No", { cause: failedQuery() }), { code: 11_000 });
  const text = await printed(logger, throwing(error));
  expect(text).toMatch(/code"?: ?11000/);
  expect(text).toMatch(/causeCodes"?: ?\[ ?["']23505/);
});

test("winston's default logger gets the message and the fields", async () => {
  let text = "";
  const stream = new Writable({
    write(line, _, done) {
      text += line;
      done();
    },
  });
  winston.add(new winston.transports.Stream({ stream }));
  await command("Halts", (self) => self.fail("no")).call({}, { use: [logTo(winston)] });
  winston.clear();
  expect(JSON.parse(text)).toMatchObject({ message: "Halts failure: no", command: "Halts" });
});

test("the errors of an AggregateError are logged, and causes in a circle end", async () => {
  const all = new AggregateError([new Error("refused on v6"), new Error("refused on v4")]);
  all.cause = all;
  expect(await printed("pino", throwing(all))).toMatch(/refused on v6.*refused on v4/);
});

test("winston gets the message and the fields, whatever the message holds", async () => {
  const Halts = command("Halts", (self) => self.fail("100%s"));
  expect(JSON.parse(await printed("winston", Halts))).toMatchObject({
    level: "warn",
    message: "Halts failure: 100%s",
    command: "Halts",
    index: 1,
  });
});

test.each(Object.keys(LOGGERS))("no text in a record for %s steers a terminal", async (logger) => {
  class Note {
    text = HOSTILE;
  }
  const metadata = {
    [HOSTILE]: [[[{ deep: HOSTILE }]]],
    note: new Note(),
    map: new Map([[HOSTILE, new Set([HOSTILE])]]),
    json: { toJSON: () => HOSTILE },
  };
  metadata.self = metadata;
  const Hostile = command(HOSTILE, (self) => {
    self.comment(HOSTILE);
    self.fail(HOSTILE, { metadata, cause: new Error(HOSTILE, { cause: HOSTILE }) });
  });
  const text = await printed(logger, Hostile, { cmdId: HOSTILE });
  expect(text).toMatch("forged");
  expect(text).not.toMatch(STEERING);
});

test("a suppressed error is printed with its causes and frames, as text", async () => {
  const report = vi.spyOn(console, "error").mockImplementation(() => {});
  const onSuccess = () => Promise.reject(new RangeError(HOSTILE, { cause: failedQuery() }));
  await command(HOSTILE, undefined, {}, { onSuccess }).call();
  const text = format(...report.mock.calls[0]);
  expect(text).toMatch(/onSuccess.*RangeError.*errors\.test\.ts.*QueryError.*duplicate key/s);
  expect(text).not.toMatch(STEERING);
});
