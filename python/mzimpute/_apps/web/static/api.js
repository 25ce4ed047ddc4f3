// The calls to the service. Addresses are relative, so that a proxy may put the page under any path.

class Refusal extends Error {
  constructor(message, status) {
    super(message);
    this.status = status;
  }
}

export const hasToken = () => sessionStorage.getItem("token") !== null;
export const setToken = (token) => sessionStorage.setItem("token", token);

export async function call(path, options = {}) {
  const headers = hasToken() ? { Authorization: `Bearer ${sessionStorage.getItem("token")}` } : {};
  let response;
  try {
    response = await fetch(`api/v1/${path}`, { ...options, headers });
  } catch (error) {
    throw options.signal?.aborted ? error : new Refusal("The service does not answer. Is it still running?", 0);
  }
  if (response.ok) return response;
  const { detail } = await response.json().catch(() => ({}));
  throw new Refusal(detail ?? `The service answered with status ${response.status}.`, response.status);
}

export const fileOf = async (job, role) => (await call(`jobs/${job.id}/files/${role}`)).blob();

/** Cancel a job or delete its results. One that has expired needs neither. */
export function discard(job) {
  if (job) call(`jobs/${job.id}`, { method: "DELETE", keepalive: true }).catch(() => {});
}

/** A browser reports a file that has changed since it was chosen as if the network had failed. */
async function readable(value) {
  try {
    if (value instanceof File) await value.slice(0, 1).arrayBuffer();
    return value;
  } catch {
    throw new Refusal(`${value.name} is a folder, or has changed or moved since you chose it. Choose the file again.`, 0);
  }
}

/** Start a job with `fields`, pairs of name and value, and follow it to its end. */
export async function runJob(kind, fields, signal, onProgress) {
  const body = new FormData();
  for (const [name, value] of fields) if (value !== "") body.append(name, await readable(value));
  let job = await (await call(`jobs/${kind}`, { method: "POST", body, signal })).json();
  if (signal.aborted) discard(job);
  signal.addEventListener("abort", () => discard(job));
  try {
    for (let pause = 50; job.state === "queued" || job.state === "running"; pause = Math.min(1.5 * pause, 300)) {
      onProgress(job);
      await new Promise((resolve) => setTimeout(resolve, pause));
      job = await (await call(`jobs/${job.id}`, { signal })).json();
    }
    if (job.state === "failed") throw new Refusal(job.error, 422);
  } catch (error) {
    if (!signal.aborted) discard(job);
    throw error;
  }
  return job;
}
