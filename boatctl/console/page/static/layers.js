// What the map shows of a lake and of a run. No text from a mission or a journal is ever given to Leaflet.
import { leaflet as L } from "nicegui-leaflet";

const INK = "#0b1f2c", BLUE = "#005a8f", VERMILION = "#c8420a", VIOLET = "#6d1fd1";
const TRACK_CHUNK = 400;
const STYLES = {
  water: { stroke: false, fillColor: "#dcedf8", fillOpacity: 1 },
  shore: { color: "#1f4e6b", weight: 2, fill: false },
  no_go: { color: "#3d3d3d", weight: 2, fillColor: "#3d3d3d", fillOpacity: 0.3 },
  shallows: { color: "#8a6d1f", weight: 1, fillColor: "#d9c27a", fillOpacity: 0.75 },
  range: { color: "#3d3d3d", weight: 2, dashArray: "10 4 2 4" },
  fence: { color: "#c00018", weight: 1.5, dashArray: "7 4" },
  reachable: { color: "#1f4e6b", weight: 1.5, dashArray: "1 5", fill: false },
  strip: { color: "#33505f", weight: 1.3, dashArray: "6 5" },
  spine: { color: "#33505f", weight: 2.5, dashArray: "12 5 2 5" },
  station: { color: "#33505f", weight: 0, radius: 2, fillOpacity: 0.8 },
  unsurveyed: { color: "#4a4a4a", weight: 1, dashArray: "3 3", fillOpacity: 1 },
  zone: { color: VERMILION, weight: 2.5, fillColor: "#ffa863", fillOpacity: 0.72 },
};
const CASTS = {
  true: { color: "white", weight: 1.5, fillColor: VERMILION },
  false: { color: BLUE, weight: 2.5, fillColor: "white" },
  null: { color: "#333", weight: 2, fillColor: "#aaa", dashArray: "2 3" },
};
// A doubtful cast keeps the fill of its verdict, inside a broken amber ring.
const DOUBTFUL = { color: "#a86a00", weight: 3.5, dashArray: "4 3", lineCap: "butt", radius: 7 };

export const icon = (className, size, html = "") => L.divIcon({ className, html, iconSize: [size, size] });
export const launchIcon = () => icon("launch", 34, '<i class="material-icons">anchor</i>');

function depthColour(share) {
  const [shallow, deep] = [[220, 237, 248], [112, 168, 210]];
  return `rgb(${shallow.map((value, i) => Math.round(value + share * (deep[i] - value)))})`;
}

function hatching() {
  const pen = Object.assign(document.createElement("canvas"), { width: 10, height: 10 }).getContext("2d");
  Object.assign(pen, { strokeStyle: "#4a4a4a90", lineWidth: 1.3 });
  pen.stroke(new Path2D("M-1 11L11-1M-1 1L1-1M9 11L11 9"));
  return pen.createPattern(pen.canvas, "repeat");
}

export class Lake {
  constructor(map, tiled) {
    this.map = map;
    this.opacity = tiled ? 0.45 : 1;
    this.lon = null;
    // Each has a canvas of its own, so that a moving boat redraws nothing else.
    this.renderers = {};
    ["ground", "zone", "plan", "track", "live", "casts"].forEach((pane, index) => {
      Object.assign(map.createPane(pane).style, { zIndex: 401 + index, pointerEvents: pane === "casts" ? "" : "none" });
      this.renderers[pane] = pane === "live" ? L.svg({ pane }) : L.canvas({ pane, padding: 0.1, tolerance: 8 });
    });
    this.base = L.layerGroup().addTo(map);
    this.zone = L.layerGroup().addTo(map);
  }

  // Longitudes run on past ±180, so that a lake on that meridian is in one piece.
  place(lat, lon) {
    this.lon ??= lon;
    return L.latLng(lat, lon - 360 * Math.round((lon - this.lon) / 360));
  }

  // Returns the depth at which the deepest band begins.
  setBase(features, withLaunch) {
    const deepest = Math.max(0, ...features.map(({ properties }) => properties.from_m ?? 0));
    this.base.clearLayers();
    for (const feature of features) {
      const { layer, from_m } = feature.properties;
      let [pane, style] = ["plan", STYLES[layer]];
      if (layer === "water") [pane, style] = ["ground", { ...style, fillOpacity: this.opacity }];
      if (layer === "depth") {
        const fillColor = depthColour(from_m / (deepest || 1));
        [pane, style] = ["ground", { color: "#6f9fc2", weight: 0.5, fillColor, fillOpacity: this.opacity }];
      }
      if (layer === "launch" && !withLaunch) continue;
      const drawn = this.draw(feature, pane, style).addTo(this.base);
      if (layer === "water") this.bounds = drawn.getBounds();
    }
    return deepest;
  }

  setZone(features) {
    this.zone.clearLayers();
    for (const feature of features) {
      const { layer } = feature.properties;
      const style = layer === "unsurveyed" ? { ...STYLES.unsurveyed, fillColor: (this.hatching ??= hatching()) } : STYLES[layer];
      if (style) this.draw(feature, "zone", style).addTo(this.zone);
    }
  }

  draw(feature, pane, style) {
    const options = { ...style, renderer: this.renderers[pane], interactive: false };
    return L.geoJSON(feature, {
      ...options,
      coordsToLatLng: ([lon, lat]) => this.place(lat, lon),
      pointToLayer: (_, at) =>
        style ? L.circleMarker(at, options) : L.marker(at, { icon: launchIcon(), interactive: false, keyboard: false }),
    });
  }
}

// It keeps the whole track and every cast, and a frame says how many to show: so a replay is as cheap as a live run.
export class Voyage {
  constructor(lake, pick) {
    Object.assign(this, { lake, map: lake.map, pick, track: [], chunks: [], casts: [], position: null });
    const live = { renderer: lake.renderers.live, interactive: false };
    this.trackStyle = { color: INK, weight: 1.6, opacity: 0.6, interactive: false };
    this.tail = L.polyline([], { ...this.trackStyle, ...live }).addTo(this.map);
    this.route = L.polyline([], { ...live, color: VIOLET, weight: 4, dashArray: "2 9", className: "route" });
    this.goal = L.circleMarker([0, 0], { ...live, color: VIOLET, weight: 3.5, radius: 12, fill: false });
    this.route.addTo(this.map);
    this.ordered = L.layerGroup().addTo(this.map);
    const hull = '<svg viewBox="-22 -22 44 44"><path d="M0-20C9-11 11 0 9.5 17L0 13-9.5 17C-11 0-9-11 0-20Z"/></svg>';
    this.boat = L.marker([0, 0], { icon: icon("boat", 44, hull), interactive: false, keyboard: false, zIndexOffset: 1000 });
  }

  show({ track, trackCount, casts, castsFrom, castCount, ordered, boat, route }) {
    for (const [lat, lon] of track) this.track.push(this.lake.place(lat, lon));
    for (const amended of this.casts.splice(castsFrom)) amended.remove();
    for (const [lat, lon, hypoxic, doubtful] of casts) {
      const number = this.casts.length + 1;
      const style = { ...CASTS[hypoxic], radius: hypoxic ? 6 : 5, fillOpacity: 1, ...(doubtful && DOUBTFUL) };
      const options = { ...style, renderer: this.lake.renderers.casts, bubblingMouseEvents: false };
      this.casts.push(L.circleMarker(this.lake.place(lat, lon), options).on("click", (tap) => this.pick(number, tap)));
      this.doubtful ||= doubtful;
    }
    this.casts.forEach((cast, index) => this.toggle(cast, index < castCount));
    if (String(ordered) !== this.shownOrdered) {
      this.shownOrdered = String(ordered);
      this.ordered.clearLayers();
      for (const at of ordered) L.marker(this.lake.place(...at), { icon: icon("target", 30), interactive: false, keyboard: false }).addTo(this.ordered);
    }

    const whole = Math.floor(Math.max(trackCount - 1, 0) / TRACK_CHUNK);
    while (this.chunks.length < whole) {
      const points = this.track.slice(this.chunks.length * TRACK_CHUNK, (this.chunks.length + 1) * TRACK_CHUNK + 1);
      this.chunks.push(L.polyline(points, { ...this.trackStyle, renderer: this.lake.renderers.track }));
    }
    this.chunks.forEach((chunk, index) => this.toggle(chunk, index < whole));

    // With no position, the boat is drawn hollow where it was last seen.
    this.position = boat ? this.lake.place(boat[0], boat[1]) : (this.track[trackCount - 1] ?? null);
    const here = this.position ? [this.position] : [];
    const ahead = route.map(([lat, lon]) => this.lake.place(lat, lon));
    this.tail.setLatLngs([...this.track.slice(whole * TRACK_CHUNK, trackCount), ...here]);
    this.route.setLatLngs([...here, ...ahead]);
    this.toggle(this.goal.setLatLng(ahead.at(-1) ?? [0, 0]), ahead.length > 0);
    this.toggle(this.boat.setLatLng(this.position ?? [0, 0]), this.position !== null);
    this.boat.getElement()?.classList.toggle("unseen", !boat);
    if (boat) this.boat.getElement().firstChild.style.rotate = `${boat[2] ?? 0}deg`;
  }

  toggle(layer, shown) {
    if (shown !== this.map.hasLayer(layer)) shown ? layer.addTo(this.map) : layer.remove();
  }
}
