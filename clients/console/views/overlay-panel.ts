import { messageOf } from "../../wording.ts";
import { type AdminApi, codeOf, type Statistics } from "../api.ts";
import { Poller } from "../poller.ts";
import { RoutingHistory } from "../routing.ts";
import { byId, onSubmit, setText } from "./dom.ts";
import { drawOverlay, explainNoOverlay } from "./overlay-picture.ts";

const ADMIN_ONLY = "The overlay and the published rate need the admin key. You have a token.";

interface Subject {
  readonly stream: string;
  readonly history: RoutingHistory;
  readonly signal: AbortSignal;
  last?: Statistics;
}

/** Keeps the picture of one stream's overlay fresh, and sets its least number of brokers. */
export class OverlayPanel {
  readonly #form = byId<HTMLFormElement>("brokers-form");
  readonly #least = byId<HTMLInputElement>("brokers-min");
  readonly #fault = byId("brokers-fault");
  readonly #admin: AdminApi | undefined;
  readonly #onReading: (statistics: Statistics) => void;
  #subject: Subject | undefined;
  #poller: Poller | undefined;

  constructor(admin: AdminApi | undefined, onReading: (statistics: Statistics) => void) {
    this.#admin = admin;
    this.#onReading = onReading;
    this.#form.hidden = !admin;
    onSubmit(this.#form, () => this.#resize());
  }

  follow(stream: string, signal: AbortSignal): void {
    const admin = this.#admin;
    explainNoOverlay(admin ? "" : ADMIN_ONLY);
    setText(this.#fault, "");
    this.#least.value = "";
    if (!admin) return;
    const subject = { stream, signal, history: new RoutingHistory() };
    this.#subject = subject;
    this.#poller = new Poller(() => this.#ask(admin, subject), signal);
  }

  hurry(): void {
    this.#poller?.hurry();
  }

  async #ask(admin: AdminApi, subject: Subject): Promise<boolean> {
    try {
      return this.#take(subject, await admin.statistics(subject.stream));
    } catch (error) {
      if (subject.signal.aborted) return false;
      const isUnused = codeOf(error) === "not_found";
      explainNoOverlay(isUnused ? "No brokers yet." : `No statistics: ${messageOf(error)}`);
      if (isUnused) return false;
      throw error;
    }
  }

  async #resize(): Promise<void> {
    const subject = this.#subject;
    if (!subject || !this.#admin) return;
    setText(this.#fault, "");
    try {
      const min = this.#least.valueAsNumber;
      this.#take(subject, await this.#admin.setLeastBrokers(subject.stream, min));
      this.hurry();
    } catch (error) {
      if (!subject.signal.aborted) setText(this.#fault, messageOf(error));
    }
  }

  /** Whether anything has changed. */
  #take(subject: Subject, now: Statistics): boolean {
    const { last, history, signal } = subject;
    if (signal.aborted) return false;
    subject.last = now;
    const { min } = now.config.brokers;
    const isTyping = !last && this.#least.value !== "";
    if (min !== last?.config.brokers.min && !isTyping) this.#least.value = String(min);
    drawOverlay(now, history.take(now));
    this.#onReading(now);
    const isSame = now.counters.published === last?.counters.published;
    return !isSame || now.overlay.epoch !== last.overlay.epoch;
  }
}
