// What the browser must do by itself: notice that boatctl has gone silent, and sound alarms.
const SILENT_MS = 3000, BEEP_EVERY_MS = 2000;

export class Watchdog {
  constructor(report) {
    Object.assign(this, { report, heardMs: performance.now(), beepedMs: 0, frame: {}, heeded: false, audio: null });
    setInterval(() => this.check(), 250);
    addEventListener("pointerup", () => {
      (this.audio ??= new AudioContext()).resume(); // a browser allows sound only after a touch
      this.heeded = performance.now() - this.heardMs > SILENT_MS; // with nobody to tell, a touch acknowledges
    });
  }

  hear(frame) {
    this.heardMs = performance.now();
    this.frame = frame;
    this.heeded = false;
    window.boatctlFrameS = frame.sent;
    this.check();
  }

  check() {
    const now = performance.now();
    const silent = now - this.heardMs > SILENT_MS;
    const lost = silent && !this.frame.calm;
    document.body.classList.toggle("lost", lost);
    document.body.classList.toggle("closed", silent && !lost);
    document.body.classList.toggle("heeded", this.heeded);
    this.report(lost ? Math.round((now - this.heardMs) / 1000) : 0, silent && !lost);
    const alarmed = (lost || this.frame.alarm) && !this.heeded;
    document.title = (alarmed ? "ALARM · " : "") + document.title.replace(/^ALARM · /, "");
    if (alarmed && now - this.beepedMs > BEEP_EVERY_MS) this.beep(now);
  }

  beep(now) {
    this.beepedMs = now;
    if (this.audio?.state !== "running") return;
    for (const [delay, frequency] of [[0, 880], [0.2, 660]]) {
      const tone = new OscillatorNode(this.audio, { type: "triangle", frequency });
      tone.connect(this.audio.destination);
      tone.start(this.audio.currentTime + delay);
      tone.stop(this.audio.currentTime + delay + 0.16);
    }
  }
}
