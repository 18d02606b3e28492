"use strict";

const collator = new Intl.Collator("en", { numeric: true });

// Names sort as text. Other cells sort by the number that they hold or begin with, if any.
function numberIn(cell) {
  return cell.classList.contains("name") ? NaN : parseFloat(cell.dataset.value ?? cell.textContent);
}

function compare(first, second) {
  return numberIn(first) - numberIn(second) || collator.compare(first.textContent, second.textContent);
}

for (const heading of document.querySelectorAll("th")) {
  heading.addEventListener("click", () => {
    const body = heading.closest("table").tBodies[0];
    const direction = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    for (const other of heading.parentNode.children) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", direction > 0 ? "ascending" : "descending");
    const column = heading.cellIndex;
    body.append(...[...body.rows].sort((a, b) => direction * compare(a.cells[column], b.cells[column])));
  });
}

const form = document.getElementById("filter");

function filter() {
  const { taxon, sign, supported, shown } = form.elements;
  const rows = [...document.getElementById("links").tBodies[0].rows];
  const wanted = taxon.value.trim().toLowerCase();
  for (const row of rows) {
    const named = [0, 1].some((k) => row.cells[k].textContent.toLowerCase().includes(wanted));
    const signed = !sign.value || row.dataset.sign === sign.value;
    row.hidden = !named || !signed || (supported?.checked && !row.classList.contains("supported"));
  }
  shown.value = `${rows.filter((row) => !row.hidden).length} of ${rows.length} shown`;
}

if (form) {
  for (const event of ["input", "change"]) form.addEventListener(event, filter);
  form.addEventListener("submit", (event) => event.preventDefault());
  filter();
}
