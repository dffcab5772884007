// Calls to the server, with each failure put in the user's words.

export class Problem extends Error {
  /** kind: "away" and "busy" pass by themselves, "key" needs the key, and "refused" is final. */
  constructor(kind, message) {
    super(message);
    this.kind = kind;
  }
}

/** fields: an object or a form to post; without them, it only reads. */
export async function call(address, fields, signal) {
  const body = fields instanceof FormData ? fields : JSON.stringify(fields);
  const response = await fetch(address, { method: fields ? "POST" : "GET", body, signal }).catch(() => null);
  const answer = await response?.json().catch(() => null);
  if (!answer) throw new Problem("away", "The server does not answer. Trying again…");
  if (response.ok) return answer;
  if (response.status === 429) throw new Problem("busy", "The server is busy. Trying again…");
  if (response.status === 403 && answer.error.startsWith("api_key")) {
    throw new Problem("key", "This server needs its key. Type it at the top.");
  }
  throw new Problem("refused", sentence(answer.error.replace(/^[qs] /, "the text ")));
}

function sentence(text) {
  return text.replace(/^\p{Ll}(?=\p{L}* )/u, (letter) => letter.toUpperCase()) + ".";
}
