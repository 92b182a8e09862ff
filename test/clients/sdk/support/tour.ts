import { filter, Sluice } from "../../../../clients/sdk/index.ts";

/** Uses each transport once, in whichever runtime it is bundled for. */
export async function tour({ name, ...options }) {
  const sluice = new Sluice(options);
  const stream = sluice.stream(name);
  try {
    const subscription = stream.subscribe({ filter: filter`n > ${1}` });
    await subscription.ready;
    const { first } = await stream.publish([{ n: 1 }, { n: 2 }]);
    const live = (await subscription.next()).value.event;
    await subscription.update({ filter: "n = 1", replay: true });
    const replayed = (await subscription.next()).value.event;
    const past = [];
    for await (const { event } of stream.history({ after: first - 1 })) past.push(event);
    return { live, replayed, past };
  } catch ({ name, code }) {
    return { name, code };
  } finally {
    await sluice.close();
  }
}

/** Resolves to the first two events. */
export async function listen({ name, ...options }) {
  const events = [];
  for await (const { event } of new Sluice(options).stream(name).subscribe({ after: 0 })) {
    if (events.push(event) === 2) break;
  }
  return events;
}

/** As a Worker, it reaches Sluice through a service binding if it has one. */
export default {
  async fetch(request, { SLUICE }) {
    const { isBound, ...options } = await request.json();
    const fetch = isBound ? (url, init) => SLUICE.fetch(url, init) : undefined;
    return Response.json(await tour({ ...options, fetch }));
  },
};
