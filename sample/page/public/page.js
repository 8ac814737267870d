// Sends each form to the JSON API, which checks the ability again, and then reloads the page.
const problem = document.querySelector('#problem');

document.addEventListener('submit', (event) => {
  event.preventDefault();
  const question = event.target.dataset.confirm;
  if (!question || confirm(question)) void send(event.target, event.submitter);
});

async function send(form, submitter) {
  submitter.disabled = true;
  try {
    const response = await fetch(form.action, {
      method: form.dataset.method ?? 'POST',
      headers: { 'Content-Type': 'application/json', 'X-Requested-With': 'fetch' },
      body: JSON.stringify(Object.fromEntries(new FormData(form))),
    });
    if (!response.ok) throw new Error([(await response.json()).message].flat().join('; '));
    location.reload();
  } catch (error) {
    submitter.disabled = false;
    problem.textContent = error.message;
    problem.hidden = false;
  }
}

for (const button of document.querySelectorAll('[aria-controls]')) {
  button.addEventListener('click', () => {
    const form = document.getElementById(button.getAttribute('aria-controls'));
    form.hidden = !form.hidden;
    button.ariaExpanded = String(!form.hidden);
    form.elements[0].focus();
  });
}
