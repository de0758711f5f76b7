const table = document.querySelector("#series table");
if (table) {
  const body = table.tBodies[0], rows = [...body.rows], heads = [...table.tHead.rows[0].cells];
  const search = document.querySelector("#series input"), found = document.querySelector("#series output");
  const collator = new Intl.Collator(undefined, { numeric: true });
  search.closest("p").hidden = false;
  search.addEventListener("input", () => {
    const wanted = search.value.toLowerCase();
    for (const row of rows) {
      const texts = [...row.querySelectorAll(".text")].map(cell => cell.textContent.toLowerCase());
      row.hidden = !texts.some(text => text.includes(wanted));
    }
    found.value = `${rows.filter(row => !row.hidden).length} of ${rows.length}`;
  });
  heads.forEach((head, column) => {
    const button = document.createElement("button"), numeric = head.classList.contains("number");
    button.append(...head.childNodes);
    head.append(button);
    head.addEventListener("click", () => {
      const sign = head.getAttribute("aria-sort") === "ascending" ? -1 : 1;
      const text = row => row.cells[column].textContent;
      const value = row => Number(text(row).replace(/[,%]/g, "").replace("inf", "Infinity")) || 0;
      heads.forEach(other => other.removeAttribute("aria-sort"));
      head.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
      rows.sort((a, b) => sign * (numeric ? value(a) - value(b) || 0 : collator.compare(text(a), text(b))));
      body.replaceChildren(...rows);
    });
  });
}
