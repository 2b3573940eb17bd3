// Keeps a gesture from doing what was not meant: a second thing, or another button's.
"use strict";
const DOUBLE_TAP_MS = 1000, DOUBLE_TAP_PIXELS = 30, REACTION_MS = 600;

// It sees every click on a button first. Those with `data-harmless` may be pressed at any time.
class GestureGuard {
  constructor(onSlip) {
    Object.assign(this, { onSlip, lastTap: null, vacated: [] });
    document.addEventListener("click", (event) => this.judge(event), { capture: true });
    document.addEventListener("keydown", (event) => {
      if (event.repeat && event.key === "Enter") event.preventDefault();
    }, { capture: true });
  }

  judge(event) {
    const button = event.target.closest("button"), { clientX: x, clientY: y } = event, time = performance.now();
    if (!button || !event.detail) return; // the keyboard's focus stays with its own button
    const last = this.lastTap, isRepeat = last && time - last.time < DOUBLE_TAP_MS && Math.hypot(x - last.x, y - last.y) < DOUBLE_TAP_PIXELS;
    const hasSlid = !button.closest("dialog") && this.vacated.some((place) =>
      place.button !== button && time < place.until && x >= place.left && x <= place.right && y >= place.top && y <= place.bottom);
    this.lastTap = { x, y, time };
    if ("harmless" in button.dataset || !(isRepeat || hasSlid)) return;
    event.preventDefault();
    event.stopPropagation();
    if (!isRepeat) this.onSlip();
  }

  // Makes a change to the page, and remembers the places that buttons have left.
  watch(change) {
    const before = [...document.querySelectorAll("button:not([data-harmless])")].map((button) => [button, button.getBoundingClientRect()]);
    change();
    const now = performance.now();
    this.vacated = this.vacated.filter((place) => now < place.until);
    for (const [button, { left, right, top, bottom, width }] of before) {
      const after = button.getBoundingClientRect();
      if (width && (after.left !== left || after.top !== top)) this.vacated.push({ button, left, right, top, bottom, until: now + REACTION_MS });
    }
  }
}

// Sends what one gesture asks for once, however often it is made. Until the server has answered,
// the same `gesture` gets the same body, and so the same id.
class Outbox {
  constructor(post) {
    Object.assign(this, { post, unanswered: new Map() });
  }

  // Resolves to the answer with its `body`. Its status is 0 if none came, and null while another try is under way.
  async send(path, gesture, newBody, keptMs = Infinity) {
    const key = JSON.stringify([path, gesture]), known = this.unanswered.get(key), now = performance.now();
    if (known?.isUnderWay) return { status: null };
    const entry = known && now < known.until ? known : { body: newBody(), until: now + keptMs };
    this.unanswered.set(key, Object.assign(entry, { isUnderWay: true }));
    const answer = await this.post(path, entry.body).catch(() => ({ status: 0 }));
    entry.isUnderWay = false;
    // A proxy answers with such a status when it does not know what became of the request.
    if (answer.status && answer.status !== 502 && answer.status !== 504) this.unanswered.delete(key);
    return { ...answer, body: entry.body };
  }
}
