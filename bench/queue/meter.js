import { once } from "node:events";
import { connect, createServer } from "node:net";
import { isPostgres } from "./databases.js";

// A reader gives the size of the first message in a client's bytes, and whether it is a request.
// It gives nothing if it needs more bytes to tell.

/** A request is a statement: a simple Query, or an Execute. Only the start-up message has no type. */
function readPostgres(bytes) {
  if (bytes.length < 5) return undefined;
  if (bytes[0] === 0) return { size: bytes.readInt32BE(0), isRequest: false };
  return {
    size: 1 + bytes.readInt32BE(1),
    isRequest: "QE".includes(bytes.toString("latin1", 0, 1)),
  };
}

/** A request is a command: a line `*count`, and then for each argument a line `$size` and its bytes. */
function readRedis(bytes) {
  const end = bytes.indexOf("\r\n");
  if (end < 0) return undefined;
  const line = bytes.toString("latin1", 0, end);
  const isRequest = line.startsWith("*");
  return { size: end + 2 + (isRequest ? 0 : Number(line.slice(1)) + 2), isRequest };
}

function countRequests(client, read, meter) {
  let unread = Buffer.alloc(0);
  client.on("data", (chunk) => {
    unread = Buffer.concat([unread, chunk]);
    for (let next = read(unread); next?.size <= unread.length; next = read(unread)) {
      if (next.isRequest) meter.requests++;
      unread = unread.subarray(next.size);
    }
  });
}

/** Passes connections on to a server on loopback. It counts the requests, and the bytes both ways. */
export async function startMeter(url) {
  const { port } = new URL(url);
  const meter = { bytes: 0, requests: 0 };
  const server = createServer({ noDelay: true }, (client) => {
    const upstream = connect({ host: "127.0.0.1", port, noDelay: true });
    countRequests(client, isPostgres(url) ? readPostgres : readRedis, meter);
    for (const side of [client, upstream]) side.on("data", ({ length }) => (meter.bytes += length));
    client.on("error", () => upstream.destroy()).pipe(upstream);
    upstream.on("error", () => client.destroy()).pipe(client);
  }).listen(0, "127.0.0.1");
  await once(server, "listening");
  const through = url.replace(`:${port}`, `:${server.address().port}`);
  return Object.assign(meter, { url: through, stop: () => server.close() });
}
