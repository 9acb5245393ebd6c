// Asks the server for frames and shows them. Users' and devices' words only ever become text nodes.

import { Charts } from "./charts.js";
import { Scene } from "./scene.js";

const LOOKS = {
  armed: "good", safe: "good", pass: "good", ready: "good",
  arming: "warn", stopping: "warn", connecting: "warn", waiting: "warn", "not judged": "warn",
  stop: "bad", unconfirmed: "bad", fail: "bad", aborted: "bad",
};
const byId = (id) => document.getElementById(id);
const pause = (seconds) => new Promise((resolve) => setTimeout(resolve, 1000 * seconds));
const short = (value) => String(Number(value.toPrecision(3)));
const scene = new Scene(byId("scene"));
const charts = new Charts(byId("charts"));
let newest = null;
let playing = false;

async function ask(path, method = "GET") {
  const headers = { "X-Token": location.hash.slice(1) };
  const response = await fetch(`api/${path}`, { method, headers, signal: AbortSignal.timeout(5000) });
  if (response.status === 403) throw new Error("This page lacks its token: open the whole address that hil printed.");
  if (!response.ok) throw new Error("No run is going.");
  return response.json();
}

function element(tag, text, look = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className: look });
}

function fill(id, rows) {
  byId(id).replaceChildren(...rows.map((cells) => {
    const row = document.createElement("tr");
    row.append(...cells.map((cell) => element("td", ...[cell].flat())));
    return row;
  }));
}

function tell(text) {
  Object.assign(byId("note"), { textContent: text, hidden: !text });
}

function badge(id, word, prefix = "") {
  Object.assign(byId(id), { textContent: prefix + word, hidden: !word, className: `badge ${LOOKS[word] ?? "quiet"}` });
}

function showFigures({ frame, rate_hz, labels }) {
  const figures = Object.entries(frame.host?.figures ?? {}).map(([name, value]) => {
    const [label, unit] = labels[name] ?? [name, ""];
    return [label, `${Math.abs(value) >= 1000 ? Math.round(value) : value.toFixed(2)} ${unit}`];
  });
  if (frame.host && rate_hz) {
    figures.push([`Lateness, ${rate_hz} Hz`, `${Math.round(frame.host.lateness_us)} µs`], ["Missed ticks", frame.host.missed]);
  }
  byId("figures").replaceChildren(...figures.map(([label, text]) => {
    const item = document.createElement("div");
    item.append(element("dt", label), element("dd", text));
    return item;
  }));
}

function showFlightCode({ frame, flown }) {
  const values = Object.entries(frame.telemetry).map(([name, value]) => [name, String(Number(value.toPrecision(6)))]);
  Object.assign(byId("mode"), { textContent: `mode: ${frame.mode}`, hidden: !frame.mode });
  byId("flight-code").hidden = !flown && !values.length;
  byId("flown").textContent = flown;
  fill("telemetry", values);
}

function requirementRow(check, ended) {
  if (check.finding) return [check.name, [check.finding, "bad"], "", ["failed", "bad"]];
  const unmet = ended ? ["failed", "bad"] : check.value === null ? [check.subject ? "at the end" : "no value yet", "quiet"] : ["not met", "warn"];
  const standing = { pass: ["met", "good"], fail: unmet }[check.verdict];
  const limit = `${check.bound === "at_most" ? "≤" : "≥"} ${check.limit} ${check.unit === "1" ? "" : check.unit}`;
  return [check.id ?? (check.subject || check.name), check.value === null ? "–" : short(check.value), [limit, "quiet"], standing ?? ["n/a", "quiet"]];
}

function deviceRow(device, staleSeconds) {
  const age = device.age_s === null ? "" : `${Math.round(1000 * device.age_s)} ms`;
  const counts = Object.entries(device.counters).map(([kind, count]) => `${count} ${kind}`).join(", ");
  const remark = device.fault ? [device.fault, "bad"] : [counts, "warn"];
  return [device.name, [device.state, LOOKS[device.state]], [age, device.age_s > staleSeconds / 2 ? "warn" : "quiet"], remark];
}

function show(state) {
  newest = state;
  const { frame } = state;
  Object.assign(byId("stop"), { disabled: !state.stoppable, hidden: !state.live });
  tell(frame?.outcome?.error ?? state.events?.find((event) => event.fault)?.text ?? state.note);
  if (!frame) return;
  const time = frame.state?.time_s ?? 0;
  document.title = `${state.scenario} · adcs-hil`;
  byId("scenario").textContent = state.scenario;
  byId("setting").textContent = state.setting;
  byId("time").textContent = `${time.toFixed(1)} of ${state.duration_s} s${frame.host ? `, ${frame.host.activity}` : ""}`;
  Object.assign(byId("progress"), { max: state.duration_s, value: time, hidden: !state.live });
  badge("guard", frame.guard === "none" ? "" : frame.guard, "guard: ");
  badge("verdict", frame.verdict);
  showFlightCode(state);
  showFigures(state);
  scene.show(state.scene);
  fill("requirements", frame.requirements.map((check) => requirementRow(check, frame.outcome)));
  fill("devices", frame.devices.map((device) => deviceRow(device, state.stale_s)));
  fill("events", state.events.reverse().map((event) => [[`${event.time_s.toFixed(2)}\u00a0s`, "quiet"], event.source, [event.text, event.fault ? "bad" : ""]]));
}

function showLoss(error) {
  if (newest?.frame?.outcome) return; // the console ended with its run
  document.body.style.opacity = 0.6;
  tell(error instanceof TypeError || error.name === "TimeoutError"
    ? "The console does not answer, so this page is out of date. To stop the bench, use Ctrl-C or hil stop."
    : error.message);
}

async function keep(seconds, step) {
  for (;; await pause(seconds)) {
    try {
      await step();
    } catch (error) {
      showLoss(error);
      await pause(1);
    }
  }
}

function followLive() {
  keep(0.1, async () => {
    show(await ask("state"));
    document.body.style.opacity = 1;
  });
  keep(1, async () => charts.show(await ask("charts"), newest.run));
}

async function browseTrace() {
  const slider = Object.assign(byId("slider"), { hidden: false, max: newest.frames - 1, value: newest.frames - 1 });
  const play = Object.assign(byId("play"), { hidden: false });
  const framesPerSecond = Math.max(10, newest.frames / Math.max(newest.length_s, 1), newest.frames / 120);
  let [shown, from, since] = [null, 0, 0];
  const setPlaying = (on) => {
    [playing, from, since] = [on, slider.valueAsNumber % (newest.frames - 1 || 1), performance.now()];
    play.textContent = on ? "Pause" : "Play";
  };
  play.addEventListener("click", () => setPlaying(!playing));
  slider.addEventListener("input", () => setPlaying(false));
  await charts.show(await ask("charts"), 0);
  keep(0.05, async () => {
    if (playing) slider.value = from + (framesPerSecond * (performance.now() - since)) / 1000;
    if (playing && slider.value === slider.max) setPlaying(false);
    if (slider.value === shown) return;
    const wanted = slider.value;
    show(await ask(`state?frame=${wanted}`));
    charts.mark(newest.frame);
    shown = wanted;
  });
}

byId("stop").addEventListener("click", () => ask("stop", "POST").catch(showLoss));
addEventListener("resize", () => scene.show(scene.shapes));
addEventListener("hashchange", () => location.reload());
try {
  show(await ask("state"));
  await (newest.live ? followLive() : browseTrace());
} catch (error) {
  showLoss(error);
}
