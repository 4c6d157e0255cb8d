import { scriptUrl } from "../own-script";
import { within } from "../waiting";
import type { Task } from "./worker";

/** The page's end of one worker. Once it has failed or fallen silent, every task rejects at once. */
export class Helper {
  private worker: Worker | undefined;

  constructor() {
    try {
      this.worker = new Worker(scriptUrl);
      this.worker.addEventListener("error", (event) => {
        event.preventDefault();
        this.stop();
      });
    } catch {
      // The page's policy forbids it, or there are no workers.
    }
  }

  async ask<Reply>(task: Task, patienceMs: number): Promise<Reply> {
    const reply = new Promise<Reply>((resolve, reject) => {
      if (!this.worker) return reject();
      this.worker.onmessage = ({ data }: MessageEvent<Reply>) => resolve(data);
      this.worker.onerror = reject;
      this.worker.postMessage(task);
    });
    try {
      return await within(patienceMs, reply);
    } catch (error) {
      this.stop();
      throw error;
    }
  }

  stop(): void {
    this.worker?.terminate();
    this.worker = undefined;
  }
}
