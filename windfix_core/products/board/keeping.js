// The reader's search, choices and focus outlast a redrawing and a reload.

const FOCUSABLE = "a, button, summary";
const KEPT = `windfix ${location.pathname}`;

function keepingFocus(draw) {
  const focused = document.activeElement;
  const holder = focused?.parentElement?.closest("[id]");
  const others = () => [...(holder?.querySelectorAll(FOCUSABLE) ?? [])];
  const place = others().indexOf(focused);
  const address = focused?.getAttribute("href");
  draw();
  if (place < 0 || focused === document.activeElement) return;
  // Rows may have gone since, and Enter must still lead to the same station.
  const same = others().filter((other) => other.getAttribute("href") === address);
  (same.includes(others()[place]) ? others()[place] : same[0])?.focus({ preventScroll: true });
}

const idsOf = (selector) => [...document.querySelectorAll(selector)].map((node) => node.id);

function keepChoices() {
  const choices = {
    values: idsOf("input[id], select[id]").map((id) => [id, byId(id).value]),
    whole: idsOf("[id].all"),
    open: idsOf("details[id][open]"),
    focus: document.activeElement?.id,
  };
  try {
    sessionStorage.setItem(KEPT, JSON.stringify(choices));
  } catch {
    // A browser may refuse storage. The page works without it.
  }
}

function keptChoices() {
  try {
    return JSON.parse(sessionStorage.getItem(KEPT));
  } catch {
    return null;
  }
}

function restoreChoices({ values, whole, open, focus }) {
  for (const id of whole) byId(id)?.classList.add("all");
  for (const id of open) byId(id)?.setAttribute("open", "");
  for (const [id, value] of values) {
    const control = byId(id);
    if (!control || (control.options && ![...control.options].some((option) => option.value === value)))
      continue;
    control.value = value;
    control.oninput();
  }
  if (focus) byId(focus)?.focus({ preventScroll: true });
}
