// Sorts a table by the column whose heading is clicked. A second click reverses the order.
(() => {
  "use strict";
  const byName = new Intl.Collator("en", { numeric: true });

  // The first number of a cell such as "+1,200 to +3,400" or "≤ 0.005". It is NaN for an empty cell.
  const numberIn = (text) => parseFloat(text.replace(/[,≤<]/g, ""));

  function sortBy(table, heading) {
    const direction = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    for (const other of table.tHead.rows[0].cells) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", direction > 0 ? "ascending" : "descending");

    const isNumeric = heading.classList.contains("n");
    const rows = [...table.tBodies[0].rows].map((row) => {
      const text = row.cells[heading.cellIndex].textContent;
      return { row, text, number: numberIn(text), isEmpty: isNumeric ? Number.isNaN(numberIn(text)) : !text };
    });
    rows.sort((a, b) => {
      if (a.isEmpty || b.isEmpty) return a.isEmpty - b.isEmpty;
      return direction * (isNumeric ? a.number - b.number : byName.compare(a.text, b.text));
    });
    table.tBodies[0].append(...rows.map(({ row }) => row));
  }

  for (const table of document.querySelectorAll("table.sortable")) {
    for (const heading of table.tHead.rows[0].cells) {
      const button = document.createElement("button");
      button.append(...heading.childNodes);
      button.addEventListener("click", () => sortBy(table, heading));
      heading.append(button);
    }
  }
})();
