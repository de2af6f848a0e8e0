// The page asks the server for its view once a second.

import { byId, show, whole } from "./dom.js";
import * as changes from "./changes.js";
import * as engine from "./engine.js";
import * as fleet from "./fleet.js";
import * as plan from "./plan.js";

const PAUSE_MS = 1000;
const PATIENCE_MS = 30000;
const STATES = { live: "Live", waiting: "Waiting", ended: "Input ended", offline: "Offline" };
const VIEWS = new Map(Object.entries({ fleet, plan, changes, engine }));
let turn = 0;
let timer;

function showState(state, notice) {
  byId("state").className = state;
  show(byId("state"), STATES[state]);
  byId("notice").hidden = !notice;
  show(byId("notice"), notice);
}

function showStatus({ source, state, problem, predictions, skipped, evicted }) {
  const tally = [
    `${whole(predictions)} predictions`,
    skipped && `bad lines skipped: ${whole(skipped)}`,
    evicted && `engines dropped for room: ${whole(evicted)}`,
  ];
  show(byId("source"), source);
  show(byId("tally"), tally.filter(Boolean).join(" · "));
  showState(state, problem && `Nothing new can be read: ${problem}.`);
}

async function ask(url) {
  try {
    const response = await fetch(url, { signal: AbortSignal.timeout(PATIENCE_MS) });
    if (response.status === 401) location.reload();
    return await response.json();
  } catch {
    return { error: "The server does not answer, so this page may be out of date." };
  }
}

async function refresh() {
  clearTimeout(timer);
  const mine = ++turn;
  const query = new URLSearchParams(location.search);
  const page = ["plan", "changes"].find((name) => name === query.get("view")) ?? "fleet";
  const shown = query.has("engine") ? "engine" : page;
  const view = VIEWS.get(shown);
  const answer = await ask(view.url(query));
  if (mine !== turn) return;
  if (!document.hidden) timer = setTimeout(refresh, PAUSE_MS);
  if (!answer.status) return showState("offline", answer.error);
  for (const name of VIEWS.keys()) byId(name).hidden = name !== shown;
  for (const tab of byId("pages").children) tab.ariaCurrent = tab.dataset.page === page ? "page" : null;
  showStatus(answer.status);
  view.draw(answer, query);
}

document.addEventListener("click", (event) => {
  const link = event.target.closest("a:not([download])");
  if (!link || event.ctrlKey || event.metaKey || event.shiftKey) return;
  event.preventDefault();
  history.pushState(null, "", link.href);
  scrollTo(0, 0);
  refresh();
});
document.addEventListener("visibilitychange", refresh);
addEventListener("popstate", refresh);
addEventListener("resize", refresh);
refresh();
