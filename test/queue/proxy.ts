import { once } from "node:events";
import { connect, createServer } from "node:net";
import { afterwards } from "./back-ends.js";

/** A stable address on loopback before a server, whose network a test can break, or give a `lag`. */
export async function startProxy(url, { lag = 0 } = {}) {
  const sockets = new Set();
  let target = new URL(url).port;
  let lastWord = "";
  const listeners = [];
  const relay = (from, to) => {
    sockets.add(from);
    from.on("data", (data) => {
      if (lastWord && data.includes(lastWord)) [from.isSilent, lastWord] = [true, ""];
      if (data.includes("LISTEN ")) listeners.push([from, to]);
      if (from.isSilent) return;
      if (lag > 0) setTimeout(() => to.write(data), lag);
      else to.write(data);
    });
    from.on("error", () => {}).on("close", () => sockets.delete(from) && to.destroy());
  };
  let state = "open";
  const server = createServer((client) => {
    if (state === "shut") return client.destroy();
    const upstream = connect(Number(target), "127.0.0.1");
    client.isSilent = state === "silent";
    relay(client, upstream);
    relay(upstream, client);
  }).listen(0, "127.0.0.1");
  await once(server, "listening");

  const cut = () => {
    state = "shut";
    for (const socket of sockets) socket.destroy();
  };
  afterwards(() => cut() ?? server.close());
  return {
    url: url.replace(`:${target}`, `:${server.address().port}`),
    /** Drops every connection, and each new one. */
    cut,
    /** Lets nothing through. The connections that are open never answer again. */
    silence() {
      state = "silent";
      for (const socket of sockets) socket.isSilent = true;
    },
    /** The first connection that sends this word never answers again. */
    silenceAt(word) {
      lastWord = word;
    },
    /** How many times PostgreSQL has been asked to listen. */
    listens: () => listeners.length,
    /** The connections that listen never answer again, and the others go on. */
    silenceListeners() {
      for (const socket of listeners.flat()) socket.isSilent = true;
    },
    /** New connections work, and go to this server. */
    mend(to = url) {
      state = "open";
      target = new URL(to).port;
    },
  };
}
