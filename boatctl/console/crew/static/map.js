// The map: the console's lake and zone, with the casts, the route and the boat.
import { leaflet as L } from "nicegui-leaflet";
import { Lake, icon } from "../console/layers.js";

const VIOLET = "#6d1fd1";

export class CrewMap {
  constructor(container, { base_map, tiles }) {
    this.map = L.map(container, { zoomControl: false, attributionControl: false, zoomSnap: 0, maxZoom: 21 });
    if (tiles) {
      L.control.attribution({ prefix: false }).addTo(this.map);
      const [minNativeZoom, maxNativeZoom] = tiles.zooms;
      L.tileLayer(tiles.url, { attribution: tiles.credit, minNativeZoom, maxNativeZoom, maxZoom: 21 }).addTo(this.map);
    }
    L.control.scale({ imperial: false }).addTo(this.map);
    this.map.setView([0, 0], 2);
    this.lake = new Lake(this.map, Boolean(tiles));
    this.lake.setBase(base_map, false);
    const [lon, lat] = base_map.find(({ properties }) => properties.layer === "launch").geometry.coordinates;
    this.marker([lat, lon], icon("dock", 14)).addTo(this.map);
    const live = { renderer: this.lake.renderers.live, interactive: false, color: VIOLET, fill: false };
    this.route = L.polyline([], { ...live, weight: 5, dashArray: "2 10" }).addTo(this.map);
    this.goal = L.circleMarker([0, 0], { ...live, weight: 5, radius: 16 });
    this.you = this.marker([lat, lon], icon("you", 20)).setZIndexOffset(1000);
    this.casts = L.layerGroup().addTo(this.map);
    // The map keeps to the whole lake as its space changes, until a person moves it.
    this.moved = false;
    container.addEventListener("pointerdown", () => (this.moved = true));
    container.addEventListener("wheel", () => (this.moved = true));
    new ResizeObserver(() => container.clientHeight && (this.map.invalidateSize(), this.moved || this.fit())).observe(container);
  }

  marker(at, symbol) {
    return L.marker(this.lake.place(...at), { icon: symbol, interactive: false, keyboard: false });
  }

  fit() {
    this.moved = false;
    this.map.fitBounds(this.lake.bounds, { padding: [8, 8], animate: false });
  }

  setCasts(casts) {
    this.casts.clearLayers();
    for (const { lat, lon, hypoxic, number, withdrawn } of casts) {
      if (!withdrawn) this.marker([lat, lon], icon(`pin ${hypoxic}`, 22, String(Number(number)))).addTo(this.casts);
    }
  }

  setWay(here, path) {
    const places = path.map((point) => this.lake.place(...point));
    this.route.setLatLngs(places);
    places.length ? this.goal.setLatLng(places.at(-1)).addTo(this.map) : this.goal.remove();
    here ? this.you.setLatLng(this.lake.place(...here)).addTo(this.map) : this.you.remove();
  }

  // Resolves to the next tap on the map.
  tap() {
    return new Promise((resolve) => this.map.once("click", ({ latlng }) => resolve([latlng.lat, latlng.wrap().lng])));
  }
}
