import { setImmediate as microtasksDrained } from "node:timers/promises";

export const START = Date.UTC(2027, 0, 1);

export interface Task {
  readonly due: number;
  /** Cleared to cancel the task. */
  run: (() => void) | undefined;
}

/**
 * Virtual time. Tasks run one at a time, and all the promises that one settles run out before the
 * next starts. Nothing else is asynchronous, so the same tasks always give the same run.
 */
export class Clock {
  now = START;
  /** The latest first, so that the next one is popped. */
  readonly #tasks: Task[] = [];
  #afterTask: (() => void)[] = [];

  after(ms: number, run: () => void): Task {
    const task = { due: this.now + Math.max(0, Math.ceil(ms)), run };
    const place = this.#tasks.findLastIndex(({ due }) => due > task.due) + 1;
    this.#tasks.splice(place, 0, task);
    return task;
  }

  sleep(ms: number): Promise<void> {
    return new Promise((resolve) => this.after(ms, resolve));
  }

  sleepUntil(time: number): Promise<void> {
    return this.sleep(time - this.now);
  }

  /** Runs once the current task and its promises have run out. */
  afterTask(run: () => void): void {
    this.#afterTask.push(run);
  }

  /** Returns false if there was no task left. */
  async step(): Promise<boolean> {
    let task = this.#tasks.pop();
    while (task && !task.run) task = this.#tasks.pop();
    if (!task?.run) return false;
    this.now = task.due;
    task.run();
    await microtasksDrained();
    const hooks = this.#afterTask;
    this.#afterTask = [];
    for (const hook of hooks) hook();
    return true;
  }
}

export function cancel(task: Task | undefined): void {
  if (task) task.run = undefined;
}
