// Every page works without this file.

// A second click while the answer is on its way would send the form twice.
document.addEventListener("submit", (event) => {
  const form = event.target;
  if (form.method !== "post" || event.defaultPrevented) return;
  const sentAt = Number(form.dataset.sentAt ?? 0);
  if (Date.now() - sentAt < 5000) event.preventDefault();
  else form.dataset.sentAt = Date.now();
});

document.querySelector('[aria-invalid="true"]')?.focus();

document.querySelector("#public")?.addEventListener("change", (event) => {
  event.target.form.requestSubmit();
});

// A job's page shows each new state. In between, it holds still for whoever is reading the log.
async function followJob() {
  const shown = document.querySelector("#job[data-is-live]");
  if (!shown) return;
  await new Promise((resolve) => setTimeout(resolve, 2000));
  const html = await fetch(location.href).then((reply) => reply.text(), () => null);
  const latest = html && new DOMParser().parseFromString(html, "text/html").querySelector("#job");
  if (latest && latest.dataset.state !== shown.dataset.state) location.reload();
  else if (html === null || latest) followJob();
}
followJob();
