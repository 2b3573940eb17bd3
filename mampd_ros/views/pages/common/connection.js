// Talks to the server that has sent the page, asks for its token, and tells the person what became of things.
"use strict";
const PATIENCE_MS = 3000, SENDING_MS = 10000, NOTICE_MS = 8000;
let noticeTimer = 0, loggingIn = null;

function fetched(path, body, patience = body ? SENDING_MS : PATIENCE_MS) {
  const token = sessionStorage.getItem("token"), headers = token ? { Authorization: `Bearer ${token}` } : {};
  const sending = body ? { method: "POST", body: JSON.stringify(body), headers: { ...headers, "Content-Type": "application/json" } } : { headers };
  return fetch(`api/${path}`, { ...sending, signal: AbortSignal.timeout(patience) });
}

async function ask(path, body, patience) {
  const response = await fetched(path, body, patience);
  return { status: response.status, data: await response.json() };
}

// The same, with the status 0 if no answer came.
const tryAsking = (path, body, patience = SENDING_MS) => ask(path, body, patience).catch(() => ({ status: 0, data: { error: "The server does not answer." } }));

const withQuery = (path, keys) => `${path}?${new URLSearchParams(Object.entries(keys).filter(([, value]) => value != null && value !== ""))}`;

function closing(dialog) {
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) => dialog.addEventListener("close", () => resolve(dialog.returnValue), { once: true }));
}

// The safe answer has the focus.
async function confirmed(question, action, refusal = "Back") {
  patch($("question"), h("form", { method: "dialog" }, h("p", { id: "question-text" }, question),
    h("div.buttons", null, h("button", { value: "no", autofocus: true }, refusal), h("button.danger", { id: "yes", value: "yes" }, action))));
  return (await closing($("question"))) === "yes";
}

function logIn() {
  const title = sessionStorage.getItem("token") ? "That token is wrong. Try again" : "This site needs its token";
  patch($("login"), h("form", { method: "dialog" }, field("token", title, { type: "password", required: true, autocomplete: "current-password" }), h("button.main", null, "Connect")));
  return (loggingIn ??= closing($("login")).then(() => {
    sessionStorage.setItem("token", $("token").value.replace(/[^!-~]/g, ""));
    [$("token").value, loggingIn] = ["", null];
  }));
}

function notify(text, isError = false) {
  clearTimeout(noticeTimer);
  Object.assign($("notice"), { textContent: text, className: isError ? "error" : "" });
  noticeTimer = setTimeout(() => ($("notice").textContent = ""), isError ? 2 * NOTICE_MS : NOTICE_MS);
}
