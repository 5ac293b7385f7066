// The screen of a cast with a live sonde, which the laptop reads and judges.
import { $, askFor, choose, number, setText } from "./dom.js";
import { request } from "./store.js";

export class LiveScreen {
  constructor(page) {
    this.page = page;
    $("live-hold").onclick = () => this.signal("hold", this.sonde.mark_m);
    $("live-save").onclick = () => this.signal("save");
    $("live-cancel").onclick = async () => (await choose("Discard this cast?", "Keep it", "Discard")) === "Discard" && this.signal("cancel");
    $("live-other").onclick = async () => {
      const mark = number((await askFor(`Which mark is at the surface, in ${page.unit.name}?`, "", "decimal")) ?? "");
      if (mark >= 0) this.signal("hold", page.unit.toMetres(mark));
    };
  }

  async signal(action, depth_m = null) {
    const { status, body } = await request("api/v1/lowering/signal", { action, depth_m });
    if (status !== 200) await choose(body?.detail ?? "There is no link to the laptop.", "OK");
  }

  draw(sonde, linked) {
    const { unit } = this.page, shown = (value, text) => (value === null || !linked ? "–" : text(value));
    this.sonde = sonde;
    setText("advice", linked ? sonde.advice : "No link. The laptop goes on reading the sonde.");
    $("advice").classList.toggle("holding", sonde.holding);
    setText("live-depth", shown(sonde.depth_m, unit.text) + (sonde.bottom_m === null ? "" : ` of ${unit.text(sonde.bottom_m)}`));
    setText("live-oxygen", shown(sonde.do_mg_l, (mg_l) => `${mg_l.toFixed(1)} mg/L`));
    setText("live-temp", shown(sonde.temp_c, (c) => `${c.toFixed(1)} °C`));
    setText("live-hold", sonde.mark_m === null ? "It goes no deeper" : `Holding at ${unit.text(sonde.mark_m)}`);
    $("live-hold").disabled = sonde.holding;
    $("live-hold").hidden = !sonde.has_depth && sonde.mark_m === null;
    $("live-other").hidden = sonde.has_depth;
  }
}
