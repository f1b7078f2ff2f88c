// Calls to the control API. An error has the server's words and its `status`, which is 0 if nobody answered.
export const server = { run: "", token: sessionStorage.getItem("token") ?? "" };

const refusal = (message, status) => Object.assign(new Error(message), { status });

export async function api(path, body, method = body ? "POST" : "GET") {
  const token = String.fromCharCode(...new TextEncoder().encode(server.token)); // a header holds bytes
  const headers = token ? { Authorization: `Bearer ${token}` } : {};
  const response = await fetch(path, { method, headers, body: body && JSON.stringify(body) }).catch(() => {
    throw refusal("The server cannot be reached.", 0);
  });
  const answer = await response.json().catch(() => {
    throw refusal(`The server's answer, with status ${response.status}, cannot be read.`, response.status);
  });
  if (!response.ok) throw refusal(answer.error.replace(/^\$\./, ""), response.status);
  return answer;
}

export const cardApi = (card, path, body, method) => api(`cards/${encodeURIComponent(card)}${path}`, body, method);

export const escapePath = (path) => path.split("/").map(encodeURIComponent).join("/");

export const query = (parameters) => new URLSearchParams(Object.entries(parameters).filter(([, value]) => value));

// For `catch`: what the user chose may be absent, which is for its own pane to say.
export function orProblem(error) {
  if (![400, 404].includes(error.status)) throw error;
  return { problem: error.message };
}

// What a tab remembers across a reload. It goes with the server's run, as the ids in it do.
export function recall(name, otherwise) {
  const stored = JSON.parse(sessionStorage.getItem(name));
  return stored?.run === server.run ? stored.value : otherwise;
}

export const remember = (name, value) => sessionStorage.setItem(name, JSON.stringify({ run: server.run, value }));
