/** A subscriber that connects again whenever its socket closes. It drops nothing by itself. */
export class Resuming {
  #clients = [];

  static async start(stream, filter = "TRUE") {
    const subscriber = new Resuming();
    await subscriber.#connect(stream, filter);
    return subscriber;
  }

  get seqs() {
    return this.#clients.flatMap(({ seqs }) => seqs);
  }

  get closeCodes() {
    return this.#clients.flatMap(({ closed }) => closed ?? []);
  }

  async #connect(stream, filter) {
    const client = await stream.connect({ filter, after: this.seqs.at(-1) ?? 0 });
    this.#clients.push(client);
    client.socket.addEventListener("close", () => void this.#connect(stream, filter));
  }
}
