// Drawing by taps, which works the same with a finger and with a mouse.
import { leaflet as L } from "nicegui-leaflet";
import { icon, launchIcon } from "boatctl/layers.js";

export const TOOLS = {
  shore: { least: 3, closed: true, hint: "Tap round the shore, corner by corner." },
  no_go: { least: 3, closed: true, hint: "Tap the corners of the area to keep out of." },
  spine: { least: 2, hint: "Tap along the deep water. The strips start from this line." },
  launch: { least: 1, single: true, hint: "Tap where the boat goes in." },
  fixed: { least: 1, single: true, hint: "Tap a place that is to be cast in every survey." },
  station: { least: 1, lone: true, finish: "Cast there", hint: "Tap where the boat is to cast." },
};

const degrees = (at) => [at.wrap().lat, at.wrap().lng];

export class Sketch {
  constructor(map, tool, changed) {
    Object.assign(this, { map, changed, corners: [], lone: TOOLS[tool].lone });
    const style = { color: "#6d1fd1", weight: 3, fillOpacity: 0.12, interactive: false, pane: "shadowPane" };
    this.layer = L.layerGroup().addTo(map);
    this.shape = (TOOLS[tool].closed ? L.polygon([], style) : L.polyline([], style)).addTo(this.layer);
    map.on("click", this.add, this);
    if (!this.lone) map.doubleClickZoom.disable();
  }

  get points() {
    return this.corners.map((corner) => degrees(corner.getLatLng()));
  }

  add({ latlng }) {
    if (this.lone) this.corners.pop()?.remove();
    const corner = L.marker(latlng, { icon: icon(this.lone ? "target new" : "handle new", 30), draggable: true, keyboard: false });
    this.corners.push(corner.on("drag", () => this.redraw()).addTo(this.layer));
    this.redraw();
    this.changed(this.corners.length);
  }

  undo() {
    this.corners.pop()?.remove();
    this.redraw();
    this.changed(this.corners.length);
  }

  redraw() {
    this.shape.setLatLngs(this.corners.map((corner) => corner.getLatLng()));
  }

  close() {
    this.layer.remove();
    this.map.off("click", this.add, this).doubleClickZoom.enable();
  }
}

export function handle(lake, { key, point }, moved) {
  const isLaunch = key[0] === "launch";
  const options = { icon: isLaunch ? launchIcon() : icon(key[1] === "stations" ? "target" : "handle", 30), zIndexOffset: isLaunch ? 500 : 0 };
  const marker = L.marker(lake.place(...point), { ...options, draggable: true, keyboard: false });
  return marker.on("dragend", () => moved({ key, point: degrees(marker.getLatLng()) }));
}
