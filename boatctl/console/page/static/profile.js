// Oxygen against depth, the surface at the top. Each row is [depth_m, do_mg_l].
const LEFT = 40, TOP = 20, RIGHT = 10, BOTTOM = 4;

function ticks(most, count) {
  const decade = 10 ** Math.floor(Math.log10(most / count));
  const step = [1, 2, 5, 10].map((n) => n * decade).find((n) => n * count >= most);
  return Array.from({ length: Math.floor(most / step) + 1 }, (_, i) => +(i * step).toPrecision(6));
}

export default {
  props: { rows: { type: Array, default: () => [] }, bed: Number, threshold: { type: Number, default: 2 } },
  data: () => ({ width: 340, height: 170, LEFT, TOP }),
  template: `
    <div class="plot">
      <svg role="img" aria-label="Dissolved oxygen against depth">
        <rect class="low" :x="LEFT" :y="TOP" :width="x(threshold) - LEFT" :height="y(deepest) - TOP" />
        <g v-for="tick in oxygenTicks">
          <line :x1="x(tick)" :x2="x(tick)" :y1="TOP" :y2="y(deepest)" />
          <text :x="x(tick)" :y="TOP - 6" text-anchor="middle">{{ tick }}</text>
        </g>
        <text :x="width" :y="TOP - 6" text-anchor="end">mg/L</text>
        <g v-for="tick in depthTicks">
          <line :x1="LEFT" :x2="x(most)" :y1="y(tick)" :y2="y(tick)" />
          <text :x="LEFT - 6" :y="y(tick) + 4" text-anchor="end">{{ tick }} m</text>
        </g>
        <rect v-if="bed" class="bed" :x="LEFT" :y="y(bed)" :width="x(most) - LEFT" :height="y(deepest) - y(bed)" />
        <polyline :points="rows.map(([depth, oxygen]) => x(oxygen) + ',' + y(depth)).join(' ')" />
        <circle v-if="last" :cx="x(last[1])" :cy="y(last[0])" r="6" :class="{ low: last[1] < threshold }" />
      </svg>
    </div>`,
  mounted() {
    new ResizeObserver(([{ contentRect }]) => {
      this.width = Math.max(contentRect.width, 100);
      this.height = Math.max(contentRect.height, 60);
    }).observe(this.$el);
  },
  computed: {
    last() {
      return this.rows.at(-1);
    },
    deepest() {
      return 1.08 * Math.max(this.bed ?? (this.rows.length ? 2 : 10), 0.5, ...this.rows.map(([depth]) => depth));
    },
    most() {
      return Math.max(12, 1.2 * this.threshold, ...this.rows.map(([, oxygen]) => 1.05 * oxygen));
    },
    oxygenTicks() {
      return ticks(this.most, 7).filter((tick) => this.x(tick) < this.width - 44);
    },
    depthTicks() {
      return ticks(this.deepest, Math.max(2, Math.floor(this.height / 30)));
    },
  },
  methods: {
    reveal() {
      setTimeout(() => this.$el.parentElement.scrollIntoView({ block: "nearest" }), 100); // once a phone has unfolded it
    },
    x(oxygen) {
      return LEFT + (Math.max(oxygen, 0) / this.most) * (this.width - LEFT - RIGHT);
    },
    y(depth) {
      return TOP + (Math.max(depth, 0) / this.deepest) * (this.height - TOP - BOTTOM);
    },
  },
};
