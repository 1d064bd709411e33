"use strict";

// A file is sent as soon as it is chosen, or dropped anywhere on the page.
function connectDrop(drop) {
  const input = drop.querySelector("input");
  const status = input.form.querySelector("[role=status]");
  const send = () => {
    const [file] = input.files;
    if (!file) return;
    // The server refuses a larger file before it has arrived, which a browser shows as a lost connection.
    const fits = file.size <= Number(input.dataset.limit);
    drop.closest("details")?.setAttribute("open", "");
    status.className = fits ? "soft" : "refusal";
    status.textContent = fits ? `Reading ${file.name}…` : input.dataset.tooLarge;
    if (fits) input.form.submit();
  };
  input.addEventListener("change", send);
  addEventListener("dragover", (event) => {
    event.preventDefault();
    drop.classList.add("over");
  });
  addEventListener("dragleave", () => drop.classList.remove("over"));
  addEventListener("drop", (event) => {
    event.preventDefault();
    drop.classList.remove("over");
    input.files = event.dataTransfer.files;
    send();
  });
  // After Back, choosing the same file again must count as a change.
  addEventListener("pageshow", () => {
    input.value = status.className = status.textContent = "";
  });
}

async function follow(bar) {
  const label = document.getElementById("doing");
  try {
    const job = await (await fetch(bar.dataset.follow)).json();
    if (job.state !== "running") return location.reload();
    const doing = job.total > 1 ? `${job.label}: ${job.done} of ${job.total} parts done` : job.label;
    if (label.textContent !== doing) label.textContent = doing;
    document.getElementById("elapsed").textContent = `${job.seconds} s`;
    if (job.total > 1) Object.assign(bar, { max: job.total, value: job.done });
    else bar.removeAttribute("value");
    setTimeout(follow, 300, bar);
  } catch {
    label.textContent = "wardcast has stopped. Start it again with: wardcast serve";
    bar.hidden = true;
  }
}

// The report scrolls with the page, not inside a box.
function fit(frame) {
  const watch = () => {
    const root = frame.contentDocument?.documentElement;
    if (!root?.querySelector("main")) return;
    root.querySelectorAll(".warning").forEach((warning) => warning.remove()); // the page has them above
    new ResizeObserver(() => (frame.style.height = `${root.offsetHeight + 4}px`)).observe(root);
  };
  frame.addEventListener("load", watch);
  watch();
}

// What is typed and not yet sent outlasts Back, a reload and a new file. It is kept for this tab alone.
function keepDraft(form) {
  const key = new URL(form.action).pathname;
  const controls = new Map();
  for (const control of form.querySelectorAll("select, input:not([type=hidden], [type=file])")) {
    let name = control.ariaLabel ?? `${control.name} ${control.type === "checkbox" ? control.value : ""}`;
    while (controls.has(name)) name += "+";
    controls.set(name, control);
  }
  const part = (control) => (control.type === "checkbox" ? "checked" : "value");
  const served = new Map([...controls.values()].map((control) => [control, control[part(control)]]));
  for (const [name, value] of JSON.parse(sessionStorage.getItem(key) ?? "[]")) {
    const control = controls.get(name);
    if (!control) continue;
    control[part(control)] = value;
    for (let fold = control; (fold = fold.parentNode.closest("details")); ) fold.open = true;
  }
  form.addEventListener("input", () => {
    const changed = [...controls].filter(([, control]) => control[part(control)] !== served.get(control));
    sessionStorage.setItem(key, JSON.stringify(changed.map(([name, control]) => [name, control[part(control)]])));
  });
  if (form.dataset.draft === "until sent") form.addEventListener("submit", () => sessionStorage.removeItem(key));
}

// What-ifs that need a length of stay are offered once there is one.
function offerWhatIfs(stay) {
  const offer = () => {
    for (const select of stay.form.querySelectorAll("[name=what-if-name]")) {
      const inUse = select.closest(".fields").querySelector("[name=what-if-change]").value;
      const before = select.querySelector("option:enabled");
      for (const option of select.querySelectorAll("[data-needs-stay]")) {
        option.disabled = !stay.value.trim() && !(inUse && option.selected);
      }
      const first = select.querySelector("option:enabled");
      if (!inUse && first !== before) first.selected = true;
    }
  };
  stay.addEventListener("input", offer);
  offer();
}

// Fields that suit only some kinds of data name those kinds.
function showFieldsOf(select) {
  const show = () => {
    for (const part of select.form.querySelectorAll("[data-kinds]")) {
      part.hidden = part.disabled = !part.dataset.kinds.split(" ").includes(select.value || "other");
    }
  };
  select.addEventListener("change", show);
  addEventListener("pageshow", show);
}

function copy(button) {
  button.addEventListener("click", async () => {
    await navigator.clipboard.writeText(button.previousElementSibling.textContent);
    button.textContent = "Copied";
  });
}

document.querySelectorAll(".drop").forEach(connectDrop);
document.querySelectorAll("[data-follow]").forEach(follow);
document.querySelectorAll("iframe").forEach(fit);
document.querySelectorAll("[data-draft]").forEach(keepDraft);
document.querySelectorAll("[name=stay]").forEach(offerWhatIfs);
document.querySelectorAll("[data-submit]").forEach((file) => file.addEventListener("change", () => file.form.submit()));
document.querySelectorAll("select[name=kind]").forEach(showFieldsOf);
document.querySelectorAll("[data-copy]").forEach(copy);
document.querySelectorAll("[data-confirm]").forEach((form) =>
  form.addEventListener("submit", (event) => confirm(form.dataset.confirm) || event.preventDefault()),
);
