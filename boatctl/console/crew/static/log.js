// The log: what waits on this phone, and what is in the journal, each with the means to change it.
import { $, askFor, button, choose, element } from "./dom.js";
import { request } from "./store.js";

export class LogScreen {
  constructor(page) {
    this.page = page;
  }

  draw() {
    const { view, outbox, setup } = this.page, items = outbox.items;
    const open = setup.may_command && view.briefing.stage !== "ended";
    const state = JSON.stringify([view.casts, view.notes, view.air, items, open, this.page.unit.name]);
    if (state === this.drawn) return; // a list that is redrawn under a finger loses the tap
    this.drawn = state;
    const rows = [
      ...items.map((item) => this.waiting(item)),
      ...view.casts.map((cast) => this.cast(cast, open)).reverse(),
      ...view.air.map(([when, percent]) => element("li", {}, `In air, ${when} the survey: ${percent} %`)),
      ...view.notes.map((text) => element("li", {}, `Note: ${text}`)),
    ];
    $("entries").replaceChildren(...(rows.length ? rows : [element("li", {}, "Nothing has been entered yet.")]));
  }

  cast(cast, open) {
    const correct = button(cast.withdrawn ? "Bring it back" : "Correct", () => this.correct(cast.number));
    const actions = open && element("div", {}, correct, !cast.withdrawn && button("Withdraw", () => this.withdraw(cast.number)));
    const title = element("b", {}, `Cast ${cast.number}${cast.corrected ? ", corrected" : ""}: `);
    return element("li", {}, title, cast.result, cast.remark && element("p", {}, cast.remark), actions);
  }

  // All of it is shown, so that it can be copied even if it can never be sent.
  waiting(item) {
    const { outbox, unit } = this.page, { route, body, refusal } = item;
    const readings = (body.readings ?? []).map(({ depth_m, do_mg_l, temp_c }) => `${unit.text(depth_m)}: ${do_mg_l} mg/L${temp_c === null ? "" : `, ${temp_c} °C`}`);
    const place = body.lat !== undefined && `${body.lat.toFixed(5)}, ${body.lon.toFixed(5)}`;
    const what = { casts: "A cast", corrections: `A correction of cast ${body.number}`, withdrawals: `The withdrawal of cast ${body.number}`, skip: "A skip", notes: "A note", air: `${body.saturation_pct} % in air` }[route];
    const details = [place, body.water_depth_m && `${unit.text(body.water_depth_m)} of water`, ...readings, body.note, body.text].filter(Boolean);
    const confirm = () => outbox.put({ ...item, refusal: null, body: { ...body, confirmed: true } });
    const discard = async () => (await choose("Discard it for good?", "Keep it", "Discard")) === "Discard" && outbox.remove(item);
    const actions = refusal && element("div", {}, body.readings && button("Change it", () => this.reopen(item)), item.queried && button("It is right", confirm), button("Discard", discard));
    const title = element("b", {}, `${what} ${refusal ? `was not taken. ${refusal}` : "is waiting on this phone."}`);
    return element("li", { className: refusal ? "refused" : "" }, title, element("p", {}, details.join(" · ")), actions);
  }

  async free() {
    if (this.page.entry.draft) await choose("Save or discard the cast in hand first.", "OK");
    return !this.page.entry.draft;
  }

  async reopen(item) {
    if (!(await this.free())) return;
    const { lat, lon, water_depth_m, readings, note, extra, duration_s, number = null } = item.body;
    this.page.entry.begin({ title: "Check this cast", at: [lat, lon], water_m: water_depth_m, readings, note, extra, number, duration_s, madeMs: item.madeMs });
    this.page.outbox.remove(item);
  }

  async correct(number) {
    if (!(await this.free())) return;
    const { status, body: cast } = await request(`api/v1/casts/${number}`);
    if (status !== 200) return choose("A cast can be corrected only while there is a link to the laptop.", "OK");
    const fromSonde = cast.readings.some(({ t_s }) => t_s > 0);
    const readings = fromSonde ? [] : cast.readings.map(({ depth_m, do_mg_l, temp_c }) => ({ depth_m, do_mg_l, temp_c }));
    this.page.entry.begin({ title: `Correct cast ${number}`, at: [cast.lat, cast.lon], water_m: cast.water_depth_m, readings, note: cast.remark, number, fromSonde });
  }

  async withdraw(number) {
    const reason = await askFor(`Withdraw cast ${number}? Say why, if you wish.`);
    if (reason !== null) this.page.outbox.add("withdrawals", { number, reason });
  }
}
