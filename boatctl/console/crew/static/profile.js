// A cast as it is typed: which depth to read next, and what looks like a slip. The laptop checks every cast again.
const FOOT_M = 0.3048, BRACKET_M = 1.05, SAME_MARK_M = 0.2, CLOSE_MG_L = 1.5;

export class Unit {
  constructor(name) {
    Object.assign(this, { name, size_m: name === "ft" ? FOOT_M : 1 });
  }

  toMetres = (value) => Math.round(value * this.size_m * 1000) / 1000;
  figure = (m) => String(Math.round((m / this.size_m) * 100) / 100);
  text = (m) => `${Math.round((m / this.size_m) * 10) / 10} ${this.name}`;
  // The nearest mark of a cable: whole feet, or half metres.
  mark = (m) => this.toMetres(this.name === "ft" ? Math.round(m / FOOT_M) : Math.round(m * 2) / 2);
}

const bottom_m = (water_m, setup, unit) => unit.toMetres(Math.round((Math.max(water_m - setup.clearance_m, 0) / unit.size_m) * 10) / 10);

// Returns {depth_m, why}, or null when the cast has all that the map needs. `readings` run from the top down.
export function nextDepth({ readings, water_m, marks_m }, setup, unit) {
  const low = (reading) => reading.do_mg_l < setup.threshold_mg_l;
  const deepest_m = readings.at(-1)?.depth_m ?? -1;
  const bottom = water_m === null ? Infinity : bottom_m(water_m, setup, unit);
  const above = readings.findLastIndex((reading) => !low(reading));
  const crossed = readings.length > 0 && low(readings.at(-1));
  if (crossed && above >= 0) {
    const [upper_m, lower_m] = [readings[above].depth_m, readings[above + 1].depth_m];
    const why = `Oxygen falls through ${setup.threshold_mg_l} mg/L between ${unit.text(upper_m)} and ${unit.text(lower_m)}.`;
    if (lower_m - upper_m > BRACKET_M) return { depth_m: unit.mark((upper_m + lower_m) / 2), why };
  }
  const mark_m = marks_m.map(unit.mark).find((m) => m > deepest_m + SAME_MARK_M && m < bottom - SAME_MARK_M);
  const close = !crossed && readings.at(-1)?.do_mg_l < setup.threshold_mg_l + CLOSE_MG_L;
  if (close && (mark_m ?? bottom) > deepest_m + 2 * BRACKET_M) return { depth_m: unit.mark(deepest_m + 1), why: "The threshold is near." };
  if (mark_m !== undefined && !crossed) return { depth_m: mark_m, why: readings.length ? "" : "Begin near the surface." };
  if (water_m === null) return { depth_m: unit.mark(deepest_m + 1), why: "Go on down to just above the bed." };
  return deepest_m < bottom - SAME_MARK_M ? { depth_m: bottom, why: "That is just above the bed." } : null;
}

// Returns a question about a new reading, or null.
export function slipIn({ depth_m, do_mg_l, temp_c }, { readings, water_m }, { limits }, unit) {
  const above = readings.filter((reading) => reading.depth_m < depth_m).map((reading) => reading.do_mg_l);
  const tenth = Math.round(do_mg_l * 10) / 100;
  if (water_m !== null && depth_m > water_m + limits.under_bed_m) return `${unit.text(depth_m)} is under the bed, which is at ${unit.text(water_m)}.`;
  if (do_mg_l > limits.most_mg_l) return `${do_mg_l} mg/L is more than lake water holds. Is it ${tenth}, or a percentage?`;
  if (do_mg_l < limits.least_mg_l) return `${do_mg_l} mg/L is below zero.`;
  const leap = do_mg_l >= Math.max(10, above.at(-1) + 3) || do_mg_l >= Math.max(3 * above.at(-1), above.at(-1) + 1.5);
  if (leap) return `${do_mg_l} mg/L is a leap from the ${above.at(-1)} above it. Is it ${tenth}?`;
  if (temp_c !== null && (temp_c > limits.most_c || temp_c < -3)) return `${temp_c} °C is no temperature of a lake. Is it in Fahrenheit?`;
  return null;
}

export function slipInWater(water_m, { chart_m, readings }, { limits }, unit) {
  const deepest_m = readings.at(-1)?.depth_m ?? 0;
  if (deepest_m > water_m + limits.under_bed_m) return `The reading at ${unit.text(deepest_m)} would be under the bed.`;
  const differs = chart_m !== null && Math.max(water_m, chart_m) > limits.chart_factor * Math.min(water_m, chart_m) + limits.chart_slack_m;
  return differs ? `You typed ${unit.text(water_m)}, and the chart has ${unit.text(chart_m)} here.` : null;
}
