// Solves the ALTCHA proof of work: find the counter whose PBKDF2 key has the given prefix.
(() => {
  const box = document.querySelector("[data-challenge]");
  const form = box.closest("form");
  const field = box.querySelector("input");
  const status = box.querySelector('[role="status"]');
  const AT_ONCE = 16;
  // The server takes a solution for 30 minutes.
  const FRESH_FOR_MS = 20 * 60 * 1000;

  const fromHex = (text) => Uint8Array.from(text.match(/../g), (pair) => parseInt(pair, 16));
  const toHex = (bytes) => Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0")).join("");

  async function attempt({ nonce, salt, cost, keyLength }, counter) {
    const password = fromHex(nonce + counter.toString(16).padStart(8, "0"));
    const key = await crypto.subtle.importKey("raw", password, "PBKDF2", false, ["deriveBits"]);
    const method = { name: "PBKDF2", hash: "SHA-256", salt: fromHex(salt), iterations: cost };
    const bits = await crypto.subtle.deriveBits(method, key, keyLength * 8);
    return { counter, derivedKey: toHex(new Uint8Array(bits)) };
  }

  async function solve() {
    const challenge = await (await fetch(box.dataset.challenge)).json();
    const { parameters } = challenge;
    for (let first = 0; ; first += AT_ONCE) {
      const attempts = Array.from({ length: AT_ONCE }, (_, n) => attempt(parameters, first + n));
      const solution = (await Promise.all(attempts)).find(({ derivedKey }) =>
        derivedKey.startsWith(parameters.keyPrefix),
      );
      if (solution) return btoa(JSON.stringify({ challenge, solution }));
    }
  }

  let work = null;
  let solvedAt = 0;
  const isFresh = () => Date.now() - solvedAt < FRESH_FOR_MS;

  function prepare() {
    if (isFresh()) return Promise.resolve();
    status.textContent = "Checking that you are not a robot…";
    work ??= solve()
      .then((payload) => {
        field.value = payload;
        solvedAt = Date.now();
        status.textContent = "Checked: you are not a robot.";
      })
      .catch(() => {
        status.textContent = crypto.subtle
          ? "The check against robots could not run. Check your connection, and try again."
          : "The check against robots needs an https address. Tell the portal's administrators.";
      })
      .finally(() => {
        work = null;
      });
    return work;
  }

  form.addEventListener("focusin", prepare, { once: true });
  form.addEventListener("submit", async (event) => {
    if (isFresh()) return;
    event.preventDefault();
    await prepare();
    if (isFresh()) form.requestSubmit();
  });
})();
