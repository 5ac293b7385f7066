// The map, on NiceGUI's Leaflet. `show` draws a run's frames; `plan`, `sketch` and `settle` serve authoring.
import { leaflet as L } from "nicegui-leaflet";
import { Lake, Voyage } from "boatctl/layers.js";
import { Sketch, TOOLS, handle } from "boatctl/sketch.js";
import { Watchdog } from "boatctl/watchdog.js";

await new Promise((done) => {
  const href = import.meta.resolve("nicegui-leaflet/leaflet/leaflet.css");
  document.head.prepend(Object.assign(document.createElement("link"), { rel: "stylesheet", href, onload: done, onerror: done }));
});

export default {
  props: { tiles: Object },
  emits: ["picked", "drawn", "moved"],
  data: () => ({
    layers: [], deepest: 0, unsurveyed: false, doubtful: false, keyed: false, isRun: false, commanding: false, following: false,
    lostS: 0, closed: false, afloat: false, folder: "DIR", tool: null, corners: 0, TOOLS,
  }),
  template: `
    <main class="map" :class="{ sketching: tool }">
      <div class="leaflet" ref="leaflet"></div>
      <div class="zoom">
        <button aria-label="Zoom in" @click="map.zoomIn(1)"><i class="material-icons">add</i></button>
        <button aria-label="Zoom out" @click="map.zoomOut(1)"><i class="material-icons">remove</i></button>
        <button aria-label="Whole lake" title="Whole lake" @click="fit"><i class="material-icons">fit_screen</i></button>
        <button v-if="isRun" aria-label="Follow the boat" title="Follow the boat" :aria-pressed="following"
                @click="follow"><i class="material-icons">my_location</i></button>
        <button class="phone-only" aria-label="Legend" :aria-pressed="keyed" @click="keyed = !keyed"><i class="material-icons">info</i></button>
      </div>
      <div v-if="commanding && !tool" class="map-tools">
        <button @click="sketch('station')"><i class="material-icons" aria-hidden="true">ads_click</i>Cast there</button>
        <button @click="sketch('no_go')"><i class="material-icons" aria-hidden="true">block</i>Add no-go</button>
      </div>
      <div v-if="layers.length" class="legend" :class="{ keyed }">
        <template v-if="isRun">
          <span><b class="key hypoxic"></b>Hypoxic</span><span><b class="key oxic"></b>Not hypoxic</span>
          <span><b class="key failed"></b>Left out</span><span><b class="key zone"></b>Zone</span>
          <span v-if="doubtful"><b class="key doubtful"></b>Doubtful</span>
          <span v-if="unsurveyed"><b class="key unsurveyed"></b>Unsurveyed</span>
          <span><b class="key ahead"></b>Route</span>
        </template>
        <span v-if="layers.includes('strip')"><b class="key strip"></b>Strips</span>
        <span><b class="key margin"></b>Margin</span>
        <span v-if="layers.includes('no_go')"><b class="key no-go"></b>No-go</span>
        <span v-if="layers.includes('shallows')"><b class="key shallows"></b>Too shallow</span>
        <span v-if="layers.includes('fence')"><b class="key fence"></b>Fence</span>
        <span v-if="layers.includes('range')"><b class="key range"></b>Radio range</span>
        <span v-if="deepest">0<b class="key depth"></b>{{ deepest }}+ m</span>
      </div>
      <div v-if="tool" class="prompt">
        <span>{{ TOOLS[tool].lone && corners ? "Send the boat to this place?" : TOOLS[tool].hint }}</span>
        <template v-if="!TOOLS[tool].single">
          <button v-if="!TOOLS[tool].lone" :disabled="!corners" @click="sketched.undo()">Undo point</button>
          <button class="primary" :disabled="corners < TOOLS[tool].least" @click="finish">{{ TOOLS[tool].finish ?? "Finish" }}</button>
        </template>
        <button @click="settle(true)">Cancel</button>
      </div>
      <div v-if="lostS" class="prompt silence" role="alert">
        No contact with boatctl for {{ lostS }} s. This is old, and the controls do not work. Check the network, then the terminal.
      </div>
      <div v-if="closed" class="prompt"><span>
        boatctl has closed, or is out of reach.
        <template v-if="afloat">To bring the boat home: boatctl resume {{ folder }} --home</template>
        <template v-else>To replay the run: boatctl console {{ folder }}</template>
      </span></div>
    </main>`,
  mounted() {
    this.map = L.map(this.$refs.leaflet, {
      center: [0, 0], zoom: 16, minZoom: 3, maxZoom: 22, zoomSnap: 0,
      zoomControl: false, attributionControl: false, zoomAnimation: false,
    });
    L.control.scale({ position: "bottomright", imperial: false, maxWidth: 140 }).addTo(this.map);
    this.lake = new Lake(this.map, !!this.tiles);
    this.handles = L.layerGroup().addTo(this.map);
    this.map.on("dragstart", () => (this.following = false));
    this.map.on("click", (tap) => {
      if (!this.commanding || this.tool) return;
      this.sketch("station");
      this.sketched.add(tap);
    });
    for (const type of ["pointerdown", "wheel"]) this.$el.addEventListener(type, () => (this.fitted = false), true);
    new ResizeObserver(() => {
      this.map.invalidateSize();
      if (this.fitted) this.fit();
    }).observe(this.$el);
  },
  methods: {
    show(frame) {
      this.watchdog ??= new Watchdog((lostS, closed) => Object.assign(this, { lostS, closed }));
      if (frame.base) this.setBase(frame.base, true);
      if (frame.zone) {
        this.lake.setZone(frame.zone);
        this.unsurveyed = frame.zone.some(({ properties }) => properties.layer === "unsurveyed");
      }
      if (frame.line) {
        Object.assign(this, { isRun: true, folder: frame.folder, commanding: frame.commanding, afloat: frame.afloat });
        if (!frame.commanding && this.tool) this.settle(true);
        this.voyage ??= new Voyage(this.lake, (number, tap) => (this.tool ? this.sketched.add(tap) : this.$emit("picked", number)));
        this.voyage.show(frame);
        this.doubtful = this.voyage.doubtful;
        if (this.following && !this.tool && this.voyage.position) this.map.panTo(this.voyage.position, { animate: false });
        Object.assign(this.$el.dataset, { line: frame.line, casts: frame.castCount });
      }
      this.watchdog.hear(frame);
    },
    plan(features, handles) {
      this.setBase(features, false);
      this.handles.clearLayers();
      for (const each of handles) handle(this.lake, each, (move) => this.$emit("moved", move)).addTo(this.handles);
    },
    setBase(features, withLaunch) {
      const earlier = this.lake.bounds;
      this.deepest = this.lake.setBase(features, withLaunch);
      this.grid?.remove();
      this.layers = features.map(({ properties }) => properties.layer);
      if (!earlier?.intersects(this.lake.bounds)) this.fit();
      this.showTiles();
    },
    // Only once the map has a place, or the first tiles fetched would be of the open sea.
    showTiles() {
      if (!this.tiles || this.tileLayer) return;
      const { url, credit, zooms } = this.tiles;
      const options = { minNativeZoom: zooms[0], maxNativeZoom: zooms[1], minZoom: zooms[0] - 2, maxZoom: 22 };
      this.tileLayer = L.tileLayer((url.startsWith("/") ? window.path_prefix : "") + url, options).addTo(this.map);
      if (credit) L.control.attribution({ prefix: false }).addAttribution(credit).addTo(this.map);
    },
    fit() {
      if (!this.lake.bounds) return;
      const side = this.$el.clientWidth > 620 ? 36 : 10;
      this.map.fitBounds(this.lake.bounds, { paddingTopLeft: [side, 44], paddingBottomRight: [side, 60], animate: false });
      this.following = false;
      this.fitted = true;
    },
    follow() {
      this.following = !this.following;
    },
    sketch(tool, centre) {
      this.settle(true);
      if (centre) {
        this.map.setView(this.lake.place(...centre), 16.5, { animate: false });
        this.showTiles();
        this.grid ??= L.gridLayer({ tileSize: 64, className: "grid", maxZoom: 22 }).addTo(this.map); // to steer by, on a blank map
      }
      this.tool = tool;
      this.sketched = new Sketch(this.map, tool, (corners) => {
        this.corners = corners;
        if (TOOLS[tool].single) this.finish();
      });
    },
    finish() {
      this.$emit("drawn", { tool: this.tool, points: this.sketched.points, frameS: window.boatctlFrameS });
      if (TOOLS[this.tool].single) this.settle(true);
      this.corners = -this.corners; // no second Finish while this one is judged
    },
    settle(over) {
      this.corners = Math.abs(this.corners);
      if (!over) return;
      this.sketched?.close();
      Object.assign(this, { sketched: null, tool: null, corners: 0 });
    },
  },
};
