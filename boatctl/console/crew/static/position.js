// Where the boat is: by its own GPS if the laptop has one, and otherwise by the phone, a tap or typing.
import { request } from "./store.js";

const WORST_ACCURACY_M = 50, FRESH_MS = 20_000, SEND_MS = 2000, ASK_MS = 5000;

export class Locator {
  constructor(onChange) {
    Object.assign(this, { onChange, phone: null, manual: null, laptop: null, problem: "", sentMs: 0 });
  }

  // A phone at rest, or just woken, may report nothing by itself, so it is also asked.
  watch() {
    const handlers = [(fix) => this.take(fix), (error) => this.fail(error), { enableHighAccuracy: true, maximumAge: ASK_MS }];
    if (!navigator.geolocation) return this.fail({ code: 1 });
    navigator.geolocation.watchPosition(...handlers);
    this.ask = () => navigator.geolocation.getCurrentPosition(handlers[0], handlers[1], { ...handlers[2], timeout: ASK_MS });
    setInterval(() => Date.now() - (this.phone?.ms ?? 0) > ASK_MS && this.ask(), ASK_MS);
    document.addEventListener("visibilitychange", () => document.hidden || this.ask());
  }

  take({ coords }) {
    const rough = coords.accuracy > WORST_ACCURACY_M;
    this.problem = rough ? `The phone's position is only good to ${Math.round(coords.accuracy)} m.` : "";
    if (!rough) this.phone = { at: [coords.latitude, coords.longitude], accuracy_m: coords.accuracy, ms: Date.now() };
    if (!rough && !this.manual && Date.now() - this.sentMs > SEND_MS) {
      this.sentMs = Date.now();
      request("api/v1/position", { lat: coords.latitude, lon: coords.longitude, accuracy_m: coords.accuracy }, 5);
    }
    this.onChange();
  }

  fail(error) {
    this.problem = error.code === 1 ? "This page may not use the phone's location." : "The phone has no position.";
    this.onChange();
  }

  // Null goes back to the GPS.
  setManual(at) {
    this.manual = at && { at, ms: Date.now() };
    if (at) request("api/v1/position", { lat: at[0], lon: at[1] }, 5);
    this.onChange();
  }

  hear(place) {
    this.laptop = place && { at: [place.lat, place.lon], source: place.source, ms: Date.now() };
  }

  // {at, source}, or null.
  get here() {
    const fresh = (place, ms) => place && Date.now() - place.ms < ms;
    if (this.manual) return { at: this.manual.at, source: "your tap or typing" };
    if (fresh(this.laptop, 5000) && this.laptop.source === "nmea") return { at: this.laptop.at, source: "the boat's GPS" };
    if (fresh(this.phone, FRESH_MS)) return { at: this.phone.at, source: `this phone, ±${Math.round(this.phone.accuracy_m)} m` };
    return fresh(this.laptop, 5000) && this.laptop.source === "phone" ? { at: this.laptop.at, source: "the crew's phone" } : null;
  }
}
