import { messageOf } from "../../wording.ts";
import { type AdminApi, codeOf, type Statistics } from "../api.ts";
import { Poller } from "../poller.ts";
import { RoutingHistory } from "../routing.ts";
import { byId, onSubmit, setText } from "./dom.ts";
import { drawOverlay, explainNoOverlay } from "./overlay-picture.ts";

const ADMIN_ONLY = "The overlay and the published rate need the admin key. You have a token.";

/** The stream that the panel shows, and its readings so far. */
interface Target {
  readonly stream: string;
  readonly history: RoutingHistory;
  readonly signal: AbortSignal;
  last?: Statistics;
}

/** Keeps the picture of one stream's overlay fresh, and sets its minimum number of brokers. */
export class OverlayPanel {
  readonly #form = byId<HTMLFormElement>("brokers-form");
  readonly #minField = byId<HTMLInputElement>("brokers-min");
  readonly #errorText = byId("brokers-fault");
  readonly #admin: AdminApi | undefined;
  readonly #onReading: (statistics: Statistics) => void;
  #target: Target | undefined;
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
    setText(this.#errorText, "");
    this.#minField.value = "";
    if (!admin) return;
    const target = { stream, signal, history: new RoutingHistory() };
    this.#target = target;
    this.#poller = new Poller(() => this.#poll(admin, target), signal);
  }

  speedUp(): void {
    this.#poller?.speedUp();
  }

  async #poll(admin: AdminApi, target: Target): Promise<boolean> {
    try {
      return this.#show(target, await admin.statistics(target.stream));
    } catch (error) {
      if (target.signal.aborted) return false;
      const isUnused = codeOf(error) === "not_found";
      explainNoOverlay(isUnused ? "No brokers yet." : `No statistics: ${messageOf(error)}`);
      if (isUnused) return false;
      throw error;
    }
  }

  async #resize(): Promise<void> {
    const target = this.#target;
    if (!target || !this.#admin) return;
    setText(this.#errorText, "");
    try {
      const min = this.#minField.valueAsNumber;
      this.#show(target, await this.#admin.setMinBrokers(target.stream, min));
      this.speedUp();
    } catch (error) {
      if (!target.signal.aborted) setText(this.#errorText, messageOf(error));
    }
  }

  /** Returns whether anything has changed. */
  #show(target: Target, now: Statistics): boolean {
    const { last, history, signal } = target;
    if (signal.aborted) return false;
    target.last = now;
    const { min } = now.config.brokers;
    const isTyping = !last && this.#minField.value !== "";
    if (min !== last?.config.brokers.min && !isTyping) this.#minField.value = String(min);
    drawOverlay(now, history.add(now));
    this.#onReading(now);
    const isSame = now.counters.published === last?.counters.published;
    return !isSame || now.overlay.epoch !== last.overlay.epoch;
  }
}
