"use strict";

// Names match as they are, or else without case, accents and punctuation. Two matches are as bad as none.
function findByName(name, things, namesOf) {
  const plain = (text) => text.normalize("NFKD").replace(/[^\p{L}\p{N}]/gu, "").toLowerCase();
  const exact = things.filter((thing) => namesOf(thing).includes(name));
  const found = exact.length ? exact : things.filter((thing) => namesOf(thing).map(plain).includes(plain(name)));
  return found.length === 1 ? found[0] : undefined;
}

// Rows copied from a spreadsheet go to the places that they name, and never by their position.
// Excel copies a number as it shows it: 1,100 or 1.100 or 1 100, by country.
function withoutThousandsMarks(number) {
  return /^[1-9]\d{0,2}([\s.,'’]\d{3})+$/.test(number) ? number.replace(/\D/g, "") : number;
}

function pasteCapacities(event) {
  const cell = event.target.closest("td");
  const text = event.clipboardData.getData("text").replace(/[\r\n]+$/, "");
  if (!cell || !/[\t\n]/.test(text)) return;
  event.preventDefault();
  const table = cell.closest("table");
  const [rows, headings] = [[...table.tBodies[0].rows], [...table.tHead.querySelectorAll("[data-measure]")]];
  const lines = text.split(/\r?\n/).filter((line) => line.trim()).map((line) => line.split("\t").map((part) => part.trim()));
  const isNumber = (part) => /^[\d\s.,'’]*$/.test(part);
  const nameParts = rows[0].cells[0].textContent.split(" / ").length;
  const nameOf = (line) => line.slice(0, line[0].includes(" / ") ? 1 : nameParts).join(" / ");
  const numbersOf = (line) => line.slice(line[0].includes(" / ") ? 1 : nameParts);
  const rowOf = (line) => findByName(nameOf(line), rows, (row) => [row.cells[0].textContent]);
  const say = (message, isProblem) => {
    Object.assign(document.getElementById("pasted"), { textContent: message, className: isProblem ? "refusal" : "done" });
  };
  const fill = (row, numbers, columns) =>
    numbers.forEach((number, at) => {
      const input = row.cells[columns[at]]?.querySelector("input");
      if (input && number) input.value = withoutThousandsMarks(number);
    });

  // Without headings, the numbers go from the chosen column on.
  let columns = headings.slice(cell.cellIndex - 1).map((heading) => heading.cellIndex);
  let leftOut = [];
  if (lines.length > 1 && !numbersOf(lines[0]).every(isNumber) && !rowOf(lines[0])) {
    const pasted = numbersOf(lines.shift());
    const namesOf = ({ textContent, dataset }) => [textContent, dataset.measure, `${dataset.measure} capacity`, `${dataset.measure} beds`];
    columns = pasted.map((name) => findByName(name, headings, namesOf)?.cellIndex);
    if (pasted.length === 1 && !/icu|intensive|ventil/i.test(pasted[0])) columns[0] ??= cell.cellIndex;
    leftOut = pasted.filter((_, at) => !columns[at]).map((name) => `the column “${name}”`);
  } else if (lines.some((line) => numbersOf(line).length > columns.length)) {
    return say("Nothing was filled in, because there are more numbers in a row than columns. Copy the headings too.", true);
  }
  // Places may be named by codes, but then every row has one.
  const hasNames = lines.every((line) => line.length > 1) && (lines.every(rowOf) || lines.some((line) => !isNumber(line[0])));
  if (hasNames) {
    const isOnce = (line) => rowOf(line) && lines.filter((other) => rowOf(other) === rowOf(line)).length === 1;
    const matched = lines.filter(isOnce);
    matched.forEach((line) => fill(rowOf(line), numbersOf(line), columns));
    leftOut.push(...new Set(lines.filter((line) => !matched.includes(line)).map((line) => `“${nameOf(line)}”`)));
    const rest = leftOut.length ? ` These match nothing here, or came twice, and were left out: ${leftOut.join(", ")}.` : "";
    say(`Filled in ${matched.length} ${matched.length === 1 ? "place" : "places"} by name.${rest}`, rest);
  } else if (lines.length === 1) {
    fill(cell.parentNode, lines[0], columns);
  } else {
    say("Nothing was filled in. Copy the names of the places with their numbers, so that each gets its own.", true);
  }
  event.target.dispatchEvent(new Event("input", { bubbles: true }));
}

document.querySelectorAll(".sheet").forEach((sheet) => sheet.addEventListener("paste", pasteCapacities));
