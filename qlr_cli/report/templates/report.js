const byId = (id) => document.getElementById(id);

byId("board").addEventListener("change", (event) => {
  document.querySelectorAll(".board").forEach((board, index) => {
    board.hidden = index !== event.target.selectedIndex;
  });
});

function compare(a, b, sign) {
  const [x, y] = [a.dataset.value, b.dataset.value];
  if (x === undefined) return sign * a.textContent.localeCompare(b.textContent);
  if (x === "" || y === "") return (x === "") - (y === ""); // no mean: last either way
  const number = (text) => (text === "inf" ? Number.MAX_VALUE : Number(text));
  return sign * (number(x) - number(y));
}

document.querySelectorAll(".sortable th").forEach((heading) => {
  heading.addEventListener("click", () => {
    const ascending = heading.getAttribute("aria-sort") !== "ascending";
    for (const other of heading.parentNode.children) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", ascending ? "ascending" : "descending");
    const body = heading.closest("table").tBodies[0];
    const column = heading.cellIndex;
    const order = (a, b) => compare(a.cells[column], b.cells[column], ascending ? 1 : -1);
    body.append(...[...body.rows].sort(order));
  });
});

const problems = JSON.parse(byId("pictures").textContent);
if (problems.length) {
  const offer = (select, items) => {
    const kept = Math.min(Math.max(select.selectedIndex, 0), items.length - 1);
    select.replaceChildren(...items.map((item) => new Option(item.name)));
    select.selectedIndex = kept;
  };
  const show = () => {
    const problem = problems[byId("problem").selectedIndex];
    offer(byId("method"), problem.results);
    const pictures = { ...problem, ...problem.results[byId("method").selectedIndex] };
    for (const id of ["before", "after", "truth", "error"]) byId(id).src = pictures[id];
  };
  const slide = () => {
    byId("before").style.clipPath = `inset(0 ${100 - byId("slider").value}% 0 0)`;
  };
  offer(byId("problem"), problems);
  byId("problem").addEventListener("change", show);
  byId("method").addEventListener("change", show);
  byId("slider").addEventListener("input", slide);
  show();
  slide();
}
