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
