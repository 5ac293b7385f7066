// The screen on which a cast is typed. Every key press is stored, so the cast outlives the page.
import { $, askFor, choose, element, number, setText, show } from "./dom.js";
import { nextDepth, slipIn, slipInWater } from "./profile.js";
import { newId, request } from "./store.js";

const FIELDS = ["water", "depth", "oxygen", "temp"];
const DEEPEST_M = 2000, LARGEST = 10_000;

export class EntryScreen {
  // `page` gives the setup, store, outbox, unit and position.
  constructor(page) {
    this.page = page;
    this.draft = page.store.get("draft");
    for (const key of $("keypad").children) key.onclick = () => this.press(key);
    for (const name of FIELDS) {
      $(name).onfocus = () => this.focus(name);
      $(name).oninput = () => this.type(name, $(name).value);
      $(name).onkeydown = (key) => key.key === "Enter" && (key.preventDefault(), this.enter());
    }
    $("save").onclick = () => this.save();
    $("lower").onclick = () => this.lower();
    $("entry-more").onclick = () => this.more();
  }

  // A cast has `at` and `title`. It may have `extra`, `marks_m`, `chart_m`, `water_m`, `readings`, `note` and, if it is
  // a correction, `number`.
  begin(cast) {
    const blank = { extra: false, marks_m: [], chart_m: null, water_m: null, readings: [], note: "", number: null };
    this.draft = { ...blank, id: newId(), beganMs: Date.now(), confirmed: false, ...cast };
    this.draft.fields = { water: this.draft.water_m === null ? "" : this.page.unit.figure(this.draft.water_m) };
    this.draft.readings.length ? this.suggest() : this.focus("water");
    this.open();
  }

  // A cast that was opened by a stray tap must not linger, with its old position.
  dropIfBlank() {
    const draft = this.draft;
    if (draft && !draft.number && !draft.readings.length && !draft.fields.oxygen && !draft.note) this.page.store.set("draft", (this.draft = null));
  }

  open() {
    show("entry");
    this.draw();
  }

  close() {
    this.page.store.set("draft", (this.draft = null));
    show("home");
  }

  // The first key in a field replaces what is there, as on a calculator.
  focus(name) {
    Object.assign(this.draft, { active: name, replacing: true });
    this.draw();
    $(name).select();
  }

  press(key) {
    if (key.id === "enter") return this.enter();
    const { active, replacing, fields } = this.draft, text = fields[active] ?? "";
    this.type(active, key.id === "erase" ? text.slice(0, -1) : ((replacing ? "" : text) + key.textContent).slice(0, 7));
  }

  type(name, text) {
    this.draft.fields[name] = text;
    this.draft.replacing = false;
    this.draw();
  }

  async enter() {
    const { active, fields, readings } = this.draft;
    if (active === "water") return this.takeWater();
    if (active === "depth") return this.focus("oxygen");
    if (active === "oxygen" && fields.oxygen && !fields.temp && readings.some(({ temp_c }) => temp_c !== null)) return this.focus("temp");
    return this.takeReading();
  }

  async takeWater() {
    const { draft, page: { setup, unit } } = this, water_m = draft.fields.water ? unit.toMetres(number(draft.fields.water)) : null;
    if (water_m !== null && !(water_m > 0 && water_m < DEEPEST_M)) return this.refuse("That is not a depth.", "water");
    const query = water_m === null ? "Without the depth of the water, a cast can show hypoxia, but cannot clear the bed." : slipInWater(water_m, draft, setup, unit);
    if (query && (await choose(query, "Change it", "Keep it")) !== "Keep it") return this.focus("water"), false;
    draft.water_m = water_m;
    this.suggest();
    return true;
  }

  async takeReading() {
    const { draft, page: { setup, unit } } = this, { depth = "", oxygen = "", temp = "" } = draft.fields;
    const reading = { depth_m: unit.toMetres(number(depth)), do_mg_l: number(oxygen), temp_c: temp ? number(temp) : null };
    if (!(reading.depth_m >= 0 && reading.depth_m < DEEPEST_M)) return this.refuse("Type the depth of this reading.", "depth");
    if (!(Math.abs(reading.do_mg_l) < LARGEST)) return this.refuse("Type the oxygen that the meter shows.", "oxygen");
    if (!(Math.abs(reading.temp_c) < LARGEST)) return this.refuse("That is not a temperature.", "temp");
    const query = slipIn(reading, draft, setup, unit);
    if (query && (await choose(query, "Change it", "Keep it")) !== "Keep it") {
      return this.focus(query.includes("bed") ? "depth" : query.includes("°C") ? "temp" : "oxygen"), false;
    }
    if (!draft.readings.length && draft.follows) draft.at = this.page.locator.here?.at ?? draft.at;
    draft.confirmed ||= Boolean(query);
    const others = draft.readings.filter(({ depth_m }) => depth_m !== reading.depth_m && depth_m !== draft.changing_m);
    draft.readings = [...others, reading].sort((a, b) => a.depth_m - b.depth_m);
    this.suggest();
    $("rows").children[draft.readings.indexOf(reading) + 1].scrollIntoView({ block: "nearest" });
    return true;
  }

  async refuse(reason, field) {
    await choose(reason, "OK");
    this.focus(field);
    return false;
  }

  suggest() {
    const { draft, page: { setup, unit } } = this, next = nextDepth(draft, setup, unit);
    Object.assign(draft.fields, { depth: next ? unit.figure(next.depth_m) : "", oxygen: "", temp: "" });
    draft.changing_m = null;
    this.focus(next ? "oxygen" : "depth");
  }

  async change(reading) {
    const { draft, page: { unit } } = this;
    const choice = await choose(`${reading.do_mg_l} mg/L at ${unit.text(reading.depth_m)}`, "Change it", "Take it out", "Leave it");
    if (choice === "Take it out") {
      draft.readings = draft.readings.filter((other) => other !== reading);
      this.suggest();
    } else if (choice === "Change it") {
      Object.assign(draft.fields, { depth: unit.figure(reading.depth_m), oxygen: String(reading.do_mg_l), temp: String(reading.temp_c ?? "") });
      draft.changing_m = reading.depth_m;
      this.focus("oxygen");
    }
  }

  async more() {
    const draft = this.draft, choice = await choose(draft.title, "Go on", "Add a note", "Change its position", "Discard it");
    if (choice === "Add a note") draft.note = (await askFor("A note on this cast", draft.note)) ?? draft.note;
    if (choice === "Change its position") {
      const at = await this.page.askPosition("Where was this cast made?");
      if (at) Object.assign(draft, { at, follows: false });
    }
    const discard = choice === "Discard it" && (await choose("Discard what is typed here?", "Keep it", "Discard")) === "Discard";
    discard ? this.close() : this.open();
  }

  // Whatever stands in the fields is part of the cast.
  async settle() {
    const { active, fields } = this.draft;
    return active === "water" ? this.takeWater() : !fields.oxygen || this.takeReading();
  }

  heading() {
    const { id, at: [lat, lon], water_m, note, extra, confirmed } = this.draft;
    return { id, lat, lon, water_depth_m: water_m, note, extra, confirmed };
  }

  async save() {
    if (!(await this.settle())) return;
    const { draft, page: { setup, unit, outbox } } = this, last = draft.readings.at(-1);
    if (!last && !draft.fromSonde) return this.refuse("There is no reading yet.", "oxygen");
    if (last && draft.water_m !== null && last.depth_m < draft.water_m - setup.clearance_m - setup.limits.near_bed_m - 0.001 && last.do_mg_l >= setup.threshold_mg_l) {
      const query = `The deepest reading is ${unit.text(draft.water_m - last.depth_m)} above the bed, so this cast may not show that the bed has oxygen.`;
      if ((await choose(query, "Read deeper", "Save as it is")) !== "Save as it is") return;
    }
    const madeMs = draft.madeMs ?? Date.now(), duration_s = draft.duration_s ?? Math.min(Math.max(madeMs - draft.beganMs, 0) / 1000, 86_400);
    const body = { ...this.heading(), readings: last ? draft.readings : null };
    if (draft.number) outbox.add("corrections", { ...body, number: draft.number });
    else outbox.add("casts", { ...body, duration_s }, madeMs);
    this.page.castSaved();
    this.close();
  }

  async lower() {
    if (!(await this.settle())) return;
    if ((await choose("Hold the sonde at the surface.", "It is there", "Cancel")) !== "It is there") return;
    $("lower").disabled = true;
    setText("hint", "Checking the sonde.");
    let answer = await request("api/v1/lowering", this.heading(), 60);
    if (answer.body?.queries && (await choose(answer.body.detail, "Cancel", "Go on")) === "Go on") {
      answer = await request("api/v1/lowering", { ...this.heading(), confirmed: true }, 60);
    }
    $("lower").disabled = false;
    if (answer.status === 200) return this.page.castSaved(), this.close();
    if (!answer.body?.queries) await choose(answer.body?.detail ?? "There is no link to the laptop.", "OK");
    this.draw();
  }

  draw() {
    const { draft, page: { setup, unit, store } } = this, water = draft.active === "water";
    store.set("draft", draft);
    setText("entry-title", draft.title);
    for (const name of FIELDS) {
      if ($(name).value !== (draft.fields[name] ?? "")) $(name).value = draft.fields[name] ?? "";
      $(name).classList.toggle("active", name === draft.active);
      $(name).parentElement.hidden = water !== (name === "water");
    }
    for (const label of document.querySelectorAll(".unit")) label.textContent = unit.name;
    const cell = (text) => element("span", {}, text);
    const rows = draft.readings.map((reading) =>
      element("button", { onclick: () => this.change(reading), className: reading.do_mg_l < setup.threshold_mg_l ? "low" : "" },
        cell(unit.text(reading.depth_m)), cell(`${reading.do_mg_l} mg/L`), cell(reading.temp_c === null ? " " : `${reading.temp_c} °C`)));
    const bed = draft.water_m === null ? "Depth of the water not given" : `${unit.text(draft.water_m)} of water`;
    const scrolled = $("rows").scrollTop;
    $("rows").replaceChildren(element("button", { className: "water", hidden: water, onclick: () => this.focus("water") }, bed), ...rows);
    $("rows").scrollTop = scrolled;
    const next = nextDepth(draft, setup, unit), key = `${draft.id} ${water} ${draft.fields.depth}`;
    setText("hint", water ? this.waterHint() : next ? `Read at ${unit.text(next.depth_m)}. ${next.why}` : "That is all that the map needs. Save the cast, or add readings.");
    $("save").classList.toggle("ready", !next && !water);
    $("lower").hidden = !setup.live_sonde || draft.readings.length > 0 || draft.number !== null;
    if (setup.rehearsal && draft.number === null) this.showMeter(key, water ? null : unit.toMetres(number(draft.fields.depth ?? "")));
  }

  waterHint() {
    const { draft: { chart_m }, page: { unit } } = this;
    return `How deep is the water here?${chart_m === null ? "" : ` The chart has ${unit.text(chart_m)}.`}`;
  }

  // In a rehearsal, the hint also shows what there would be to read.
  async showMeter(key, depth_m) {
    if (Number.isNaN(depth_m)) return;
    if (this.meter?.key !== key) this.meter = { key, answer: request(depth_m === null ? "meter" : `meter?depth_m=${depth_m}`) };
    const meter = this.meter, { status, body } = await meter.answer;
    if (status !== 200 || meter !== this.meter || $("hint").lastElementChild) return;
    const shown = depth_m === null ? `line shows ${this.page.unit.text(body.depth_m)}` : `meter shows ${body.do_mg_l} mg/L, ${body.temp_c} °C`;
    $("hint").append(" ", element("mark", {}, `The simulated ${shown}.`));
  }
}
