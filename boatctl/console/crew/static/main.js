// The crew's page: the way to the next station, and the screens behind it. It asks the laptop for news every second.
import { $, askFor, choose, number, setText, show } from "./dom.js";
import { EntryScreen } from "./entry.js";
import { ahead, bearing, distanceText, length, metres, parsePosition } from "./geo.js";
import { LiveScreen } from "./live.js";
import { LogScreen } from "./log.js";
import { CrewMap } from "./map.js";
import { Locator } from "./position.js";
import { Unit } from "./profile.js";
import { Outbox, Store, request } from "./store.js";

const POLL_MS = 1000, QUICK_POLL_MS = 300;
const ON_STATION_M = 15, NEAR_STATION_M = 50;
const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
const minutes = (s) => `${Math.round(s / 60)} min`;

class Page {
  constructor(setup, view) {
    Object.assign(this, { setup, view, linked: true, notice: "", polls: 0, shownPoll: 0 });
    this.store = new Store(setup.run);
    this.unit = new Unit(this.store.get("unit") ?? "m");
    this.outbox = new Outbox(this.store, async ({ warnings }) => {
      this.notice = warnings.join(" ") || this.notice;
      await this.refresh(); // before the entry leaves the outbox, so that its old station is never shown again
    });
    this.locator = new Locator(() => this.draw());
    this.map = new CrewMap($("map"), setup);
    [this.entry, this.log, this.live] = [new EntryScreen(this), new LogScreen(this), new LiveScreen(this)];
    setText("name", (document.title = setup.name));
    $("simulated").hidden = !setup.simulated;
    document.body.classList.toggle("watching", !setup.may_command);
    this.bind();
    if (setup.may_command && !setup.rehearsal) this.locator.watch();
    if (this.entry.draft && setup.may_command) this.entry.open();
  }

  bind() {
    for (const each of document.querySelectorAll("[data-show]")) each.onclick = () => show(each.dataset.show);
    for (const each of document.querySelectorAll("[data-unit]")) each.onclick = () => this.setUnit(each.dataset.unit);
    $("entry-back").onclick = () => (this.entry.dropIfBlank(), show("home"));
    document.addEventListener("screen", () => this.draw());
    const actions = {
      fit: () => this.map.fit(),
      alert: () => (this.outbox.items.some(({ refusal }) => refusal) ? show("log") : (this.notice = "")),
      cast: () => this.cast(false),
      "add-station": () => this.cast(true),
      skip: () => this.skip(),
      finish: () => this.finish(),
      "finish-now": () => this.finish(),
      "add-note": () => this.addNote(),
      "add-air": () => this.addAir(),
      "use-gps": () => (this.locator.setManual(null), show("home")),
      "use-tap": async () => this.locator.setManual(await this.tapPosition()),
      "use-typed": async () => (this.locator.setManual((await this.typePosition()) ?? this.locator.manual?.at ?? null), show("home")),
    };
    for (const [id, action] of Object.entries(actions)) $(id).onclick = action;
  }

  async run() {
    for (;;) {
      await this.refresh();
      if (this.linked) this.outbox.flush();
      const { stage, sonde } = this.view.briefing;
      await pause(this.linked && (sonde || stage === "planning" || stage === "ended") ? QUICK_POLL_MS : POLL_MS);
    }
  }

  async refresh() {
    const poll = ++this.polls, { status, body } = await request("view", null, 5);
    if (poll < this.shownPoll) return;
    this.shownPoll = poll;
    this.linked = status === 200 && body.run === this.setup.run;
    this.shutOut = status === 401;
    if (this.linked) {
      const wasLive = this.view.briefing.sonde, casts = this.view.casts.length;
      if (body.briefing.stage === "ended" && this.view.briefing.stage !== "ended") show("home");
      this.view = body;
      this.locator.hear(body.briefing.position);
      if (Boolean(wasLive) !== Boolean(body.briefing.sonde)) show(wasLive ? "home" : "live");
      if (wasLive && body.casts.length > casts) choose(`Done. Pull the sonde up.\n${body.casts.at(-1).result}`, "OK");
      if (this.reported && !body.headline) location.reload(); // the run was resumed
      else if (body.headline) this.reported || (await this.fetchReport());
      else if (body.briefing.stage !== "ended") this.fetchZone();
    }
    this.draw();
  }

  async fetchZone() {
    const version = this.view.map_version;
    if (version === this.zoneVersion || this.fetchingZone || this.view.briefing.stage === "planning") return;
    this.fetchingZone = true;
    const { status, body } = await request("zone", null, 120);
    this.fetchingZone = false;
    if (status !== 200) return;
    this.zoneVersion = version;
    this.map.lake.setZone(body.features);
    for (const layer of ["zone", "unsurveyed"]) $(`key-${layer}`).hidden = !body.features.some(({ properties }) => properties.layer === layer);
    if (this.reported) return;
    setText("zone", body.words);
    setText("outlook", body.outlook);
  }

  // The laptop leaves once the report is fetched, so the page keeps a copy.
  async fetchReport() {
    const response = await fetch("report").catch(() => null), blob = response?.ok && (await response.blob().catch(() => null));
    if (!blob) return;
    this.reported = true;
    for (const id of ["report", "save-report"]) Object.assign($(id), { href: URL.createObjectURL(blob), hidden: false });
    setText("zone", this.view.headline);
    setText("outlook", "");
  }

  // The station, unless an entry that will change it is still on its way.
  get destination() {
    const moving = this.outbox.items.some(({ route, refusal, body }) => !refusal && (route === "skip" || (route === "casts" && !body.extra)));
    return moving ? null : this.view.briefing.destination;
  }

  draw() {
    const { view, outbox, locator } = this, { stage, sonde, faults } = view.briefing, items = outbox.items;
    const waiting = items.filter(({ refusal }) => !refusal).length, ended = stage === "ended";
    const lost = !this.linked && !ended;
    setText("link", waiting ? `${lost ? "No link: " : ""}${waiting} to send` : lost ? "No link" : ended ? "Ended" : "All sent");
    $("link").className = waiting || lost ? "waiting" : "";
    const alerts = [
      items.length > waiting && "An entry was not taken. Tap to see it.",
      ended && waiting && "The run ended before this phone had sent everything. It is in the log.",
      ended && this.entry.draft?.readings.length && "A cast in hand was not saved. It stays on this phone for a resume.",
      this.shutOut && "The laptop has another run now. Open the address that it printed.",
      this.store.failing && "This browser stores nothing, so do not close or reload the page.",
      this.notice,
      ...(this.linked ? faults : []),
      !ended && !locator.here && !$("home").hidden && !this.byHand && locator.problem,
    ];
    setText("alert", alerts.find(Boolean) ?? "");
    $("alert").hidden = !alerts.some(Boolean);
    document.body.classList.toggle("ended", ended);
    this.drawWay();
    if (JSON.stringify(view.casts) !== this.drawnCasts) this.map.setCasts(view.casts);
    this.drawnCasts = JSON.stringify(view.casts);
    if (sonde) this.live.draw(sonde, this.linked);
    if (sonde && !$("home").hidden) show("live");
    if (!$("log").hidden) this.log.draw();
    if (!$("more").hidden) this.drawMore();
  }

  drawWay() {
    const { stage, message } = this.view.briefing, goal = this.destination, here = this.locator.here?.at;
    const path = goal ? (here ? [here, ...ahead(goal.route, here)] : goal.route) : [];
    const left_m = length(path), degrees = goal && bearing(path[0], path[1]), arrived = goal && here && left_m < ON_STATION_M;
    this.map.setWay(here, path);
    $("arrow").style.display = goal ? "" : "none";
    $("arrow").lastElementChild.setAttribute("transform", `rotate(${degrees ?? 0})`);
    let [title, reason] = [this.linked ? "Choosing the next station…" : "The next station comes when the link is back.", ""];
    if (stage === "ended") [title, reason] = ["The run has ended", this.reported ? message : `${message} Writing the report…`];
    else if (goal && stage === "done") [title, reason] = ["Done. Back to the launch", message];
    else if (goal) [title, reason] = [arrived && goal.cast ? `At ${goal.label}` : goal.label, goal.cast ? goal.reason : `Only pass over it, with the sounder on. ${goal.reason}`];
    if (goal && !here) reason += " The way is from where the boat was last seen.";
    setText("goal", title);
    setText("course", goal ? `${distanceText(left_m)} · ${String(degrees).padStart(3, "0")}°T` : "");
    setText("reason", this.tapping ? "Tap the map at that place." : reason);
    setText("cast", this.entry.draft ? "Go on with the cast" : "Cast here");
    $("cast").hidden = stage === "done" && !this.entry.draft;
    $("finish-now").hidden = !$("cast").hidden;
    $("skip").disabled = stage !== "station" || !goal;
  }

  drawMore() {
    const { speed_mps, cast_s, time_left_s, sounder_m } = this.view.briefing, here = this.locator.here, goal = this.destination;
    const place = ([lat, lon]) => `${lat.toFixed(5)}, ${lon.toFixed(5)}`;
    const lines = [
      here ? `You: ${place(here.at)}, by ${here.source}.` : `No position. ${this.locator.problem}`,
      goal && `Next: ${place([goal.lat, goal.lon])}.`,
      sounder_m !== null && `Sounder: ${this.unit.text(sounder_m)}.`,
      speed_mps !== null && `Planning on ${speed_mps.toFixed(1)} m/s, and ${(cast_s / 60).toFixed(1)} min a cast.`,
      time_left_s !== null && `${minutes(Math.max(time_left_s, 0))} left of the day.`,
    ];
    setText("status", lines.filter(Boolean).join("\n"));
    for (const each of document.querySelectorAll("[data-unit]")) each.setAttribute("aria-pressed", each.dataset.unit === this.unit.name);
    $("use-gps").setAttribute("aria-pressed", !this.locator.manual);
  }

  // What stands in the fields of a cast in hand is converted with it.
  setUnit(name) {
    const [before, fields] = [this.unit, this.entry.draft?.fields ?? {}];
    this.unit = new Unit(name);
    this.store.set("unit", name);
    for (const key of ["water", "depth"]) if (number(fields[key] ?? "") >= 0) fields[key] = this.unit.figure(before.toMetres(number(fields[key])));
    this.store.set("draft", this.entry.draft);
    this.draw();
  }

  async tapPosition() {
    this.tapping = true;
    show("home");
    const at = await this.map.tap();
    this.tapping = false;
    return at;
  }

  async typePosition() {
    for (let question = "Latitude, then longitude", text = ""; (text = await askFor(question, text)) !== null; ) {
      if (parsePosition(text)) return parsePosition(text);
      question = "Type it like 46.0089, -89.6965 or N 46 00.534 W 89 41.790";
    }
    return null;
  }

  async askPosition(question) {
    const goal = this.destination, here = this.locator.here;
    const choice = await choose(question, "Tap the map", "Type coordinates", here && "Where the boat is now", goal?.cast && "At the station", "Cancel");
    if (choice === "Tap the map") return this.tapPosition();
    if (choice === "Type coordinates") return this.typePosition();
    return choice === "At the station" ? [goal.lat, goal.lon] : choice === "Where the boat is now" ? here.at : null;
  }

  async cast(extra) {
    navigator.wakeLock?.request("screen").catch(() => {});
    if (this.entry.draft) return this.entry.open();
    const here = this.locator.here?.at, at = here ?? (await this.askPosition("There is no GPS position. Where are you?"));
    if (!at) return;
    const goal = this.destination, { depths_m, sounder_m } = this.view.briefing;
    const off_m = goal?.cast ? metres(at, [goal.lat, goal.lon]) : Infinity, near = off_m <= NEAR_STATION_M;
    const title = extra || !goal?.cast ? "An extra cast" : near ? `Cast at ${goal.label}` : `Cast ${distanceText(off_m)} from ${goal.label}`;
    const [chart_m, water_m] = [near ? goal.chart_depth_m : null, this.linked ? sounder_m : null];
    this.entry.begin({ title, at, follows: Boolean(here), extra, marks_m: depths_m, chart_m, water_m });
  }

  // A tapped or typed position serves one cast, so that the next is not put there by an oversight.
  castSaved() {
    this.locator.manual = null;
    this.byHand = !this.locator.here; // a crew that does without a GPS need not be told so all day
  }

  async skip() {
    const { lat, lon, label } = this.destination;
    if ((await choose(`Go without ${label}?`, "Keep it", "Skip it")) === "Skip it") this.outbox.add("skip", { lat, lon });
  }

  async addNote() {
    const text = await askFor("A note for the log");
    if (text) this.outbox.add("notes", { text });
    if (text) show("log");
  }

  async addAir() {
    const text = await askFor("What does the meter read in air, in % of saturation?", "", "decimal");
    const saturation_pct = number(text?.replace("%", "") ?? "");
    if (text && Number.isNaN(saturation_pct)) return choose("That is not a number.", "OK");
    const after = this.view.casts.length > 0 || this.outbox.items.some(({ route }) => route === "casts");
    if (text) this.outbox.add("air", { saturation_pct, when: after ? "after" : "before" });
    if (text) show("log");
  }

  async finish() {
    if (this.entry.draft) return choose("A cast is in hand. Save or discard it first.", "OK");
    if (this.outbox.items.length) return choose("Some entries have not reached the laptop. They are in the log.", "OK");
    const done = this.view.briefing.stage === "done", air = this.view.air.length === 1 ? " The meter has not been read in air again." : "";
    const question = done ? "End the run, and write the report?" : "The survey is not done. End the run? It can be resumed at the laptop.";
    if ((await choose(question + air, "Not yet", "End the run")) !== "End the run") return;
    const { status, body } = await request("api/v1/finish", {}, 60);
    status === 200 ? show("home") : await choose(body?.detail ?? "There is no link to the laptop.", "OK");
  }
}

async function once(path) {
  for (;;) {
    const { status, body } = await request(path, null, 120);
    if (status === 200) return body;
    await pause(POLL_MS);
  }
}

const setup = await once("setup");
new Page(setup, await once("view")).run();
