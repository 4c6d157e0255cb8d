/** Requests that go on through a reload or a restart. */
import { Agent, get } from "node:http";

/** Asks without a pause, on kept and on new connections. The result stops it, and counts the outcomes. */
export function startLoad({ port }, { keepsConnections = true } = {}) {
  const [outcomes, kept] = [{}, new Agent({ keepAlive: true })];
  let isRunning = true;
  const ask = (path, agent) =>
    new Promise((resolve) => {
      const failed = ({ code }) => resolve(code);
      const read = (response) =>
        response
          .on("error", failed)
          .on("end", () => resolve(response.statusCode))
          .resume();
      get({ host: "127.0.0.1", port, path, agent }, read).on("error", failed);
    });
  const loop = async ([path, agent]) => {
    while (isRunning) {
      const outcome = await ask(path, agent);
      outcomes[outcome] = (outcomes[outcome] ?? 0) + 1;
    }
  };
  const loops = [
    ["/", keepsConnections && kept],
    ["/slow", keepsConnections && kept],
    ["/", false],
    ["/slow", false],
  ].map(loop);
  return async () => {
    isRunning = false;
    await Promise.all(loops);
    kept.destroy();
    return outcomes;
  };
}
