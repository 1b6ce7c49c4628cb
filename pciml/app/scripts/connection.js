// A page's link to its server: requests for changes, and the events that tell of them.

// The cookie has the token by now, so it need not stay on the screen or in a bookmark.
if (new URLSearchParams(location.search).has("token")) history.replaceState(null, "", location.pathname);

let latest = Promise.resolve();

// Sends JSON, in the order of the calls. Gives the answer's JSON, or throws the server's reason.
export function post(path, content = {}) {
  const answer = latest.then(async () => {
    const headers = { "Content-Type": "application/json" };
    const response = await fetch(path, { method: "POST", headers, body: JSON.stringify(content), keepalive: true });
    if (!response.ok) throw new Error(await response.text());
    return response.status === 204 ? null : response.json();
  });
  latest = answer.catch(() => {});
  return answer;
}

// Calls `handlers[name]` with each event's content, and `onConnected` with true or false.
// A hidden tab lets go, since a browser allows only six connections to one server.
export function listen(handlers, onConnected = () => {}) {
  let source;
  function connect() {
    source?.close();
    if (document.hidden) return;
    source = new EventSource("/events");
    source.onopen = () => onConnected(true);
    source.onerror = () => onConnected(false);
    for (const [name, handle] of Object.entries(handlers)) {
      source.addEventListener(name, (event) => handle(JSON.parse(event.data)));
    }
  }
  document.addEventListener("visibilitychange", connect);
  connect();
}

// Wraps work so that calls during a run lead to one more run, after it.
export function serially(work) {
  let [running, again] = [false, false];
  return async () => {
    again = true;
    if (running) return;
    for (running = true; again; ) {
      again = false;
      await work().catch(() => {}); // `listen` tells of a lost connection
    }
    running = false;
  };
}
