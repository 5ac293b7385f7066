// What the phone keeps for itself, through sleep, a lost hotspot and a reload: the cast in hand, and the outbox.

export class Store {
  constructor(run) {
    this.prefix = `boatctl ${run} `;
    this.spare = new Map(); // for a browser that refuses to store anything
  }

  get failing() {
    return this.spare.size > 0;
  }

  get(key) {
    try {
      return this.spare.get(key) ?? JSON.parse(localStorage.getItem(this.prefix + key));
    } catch {
      return null;
    }
  }

  // Null deletes.
  set(key, value) {
    this.spare.delete(key);
    try {
      value === null ? localStorage.removeItem(this.prefix + key) : localStorage.setItem(this.prefix + key, JSON.stringify(value));
    } catch {
      if (value !== null) this.spare.set(key, value);
    }
  }

  keys() {
    const keys = new Set(this.spare.keys());
    try {
      for (const key of Object.keys(localStorage)) if (key.startsWith(this.prefix)) keys.add(key.slice(this.prefix.length));
    } catch {
      // The spare ones are all that there is.
    }
    return [...keys];
  }
}

export const newId = () => Array.from(crypto.getRandomValues(new Uint8Array(12)), (byte) => byte.toString(16).padStart(2, "0")).join("");

// Resolves to {status, body}. The status is 0 if no whole answer came.
export async function request(path, body, patienceS = 20) {
  const post = body && { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
  try {
    const response = await fetch(path, { ...post, cache: "no-store", signal: AbortSignal.timeout?.(patienceS * 1000) });
    return { status: response.status, body: response.status === 204 ? null : await response.json() };
  } catch {
    return { status: 0, body: null };
  }
}

// An entry is stored before it is sent, and deleted only when the laptop says that it is on disk. It keeps its id
// however often it is sent, so the laptop takes it once. Each has a key of its own, so two tabs cannot lose one.
export class Outbox {
  constructor(store, onReceipt) {
    Object.assign(this, { store, onReceipt, sending: false });
  }

  get items() {
    const keys = this.store.keys().filter((key) => key.startsWith("out "));
    return keys.map((key) => this.store.get(key)).filter(Boolean).sort((a, b) => a.order - b.order);
  }

  add(route, body, madeMs = Date.now()) {
    const order = Math.max(0, ...this.items.map((item) => item.order)) + 1;
    this.put({ route, body: { id: newId(), ...body }, madeMs, order });
    this.flush();
  }

  put(item) {
    this.store.set(`out ${item.body.id}`, item);
  }

  remove(item) {
    this.store.set(`out ${item.body.id}`, null);
  }

  async flush() {
    if (this.sending) return;
    this.sending = true;
    let item;
    while ((item = this.items.find((each) => !each.refusal))) {
      const age_s = Math.min(Math.max(Math.floor((Date.now() - item.madeMs) / 1000), 0), 2_000_000);
      const { status, body } = await request(`api/v1/${item.route}`, { ...item.body, age_s });
      if (status === 200) {
        await this.onReceipt(body);
        this.remove(item);
      } else if (status === 409 || status === 413 || status === 422) {
        this.put({ ...item, refusal: body.detail, queried: Boolean(body.queries) }); // it waits for a person
      } else break;
    }
    this.sending = false;
  }
}
