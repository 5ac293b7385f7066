// The events, newest first. Each entry is [line, time, level, text].
export default {
  props: { entries: Array },
  template: `
    <ol class="log">
      <li v-for="[line, time, level, text] in entries" :key="line" :class="'is-' + level">
        <time>{{ time }}</time><span>{{ text }}</span>
      </li>
    </ol>`,
};
