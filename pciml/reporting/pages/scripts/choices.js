// Keeping and dropping channels, trials and components. A ticked box means "keep".

(() => {
  const { applied, fingerprints } = dataOf("cleaning");
  const key = `choices ${place.name}`;
  const boxes = [...document.querySelectorAll(".tile input:not([disabled])")];
  const groups = [...document.querySelectorAll(".tiles")];
  const idOf = (box) => `${box.name} ${box.value}`;
  const isComponent = (box) => box.name === "component";
  // Channels and trials come first, then each ICA in turn.
  const stageOf = (box) => (isComponent(box) ? groups.indexOf(box.closest(".tiles")) : 0);

  // A change at one stage gives the later ones other components, so their choices cannot count.
  function lastOpenStage(flipped) {
    return Math.min(...boxes.filter((box) => flipped.has(idOf(box))).map(stageOf));
  }

  function overruleOf(flipped) {
    const overrule = {};
    const add = (list, item) => (overrule[list] = [...new Set([...(overrule[list] ?? []), item])]);
    const open = lastOpenStage(flipped);
    for (const box of boxes.filter((each) => stageOf(each) <= open)) {
      const changed = flipped.has(idOf(box));
      const keep = box.defaultChecked !== changed;
      const againstRules = keep === "faulty" in box.dataset;
      if (!(changed ? againstRules : "overruled" in box.dataset)) continue;
      add(`${keep ? "keep" : "drop"}_${box.name}s`, box.name === "trial" ? Number(box.value) : box.value);
      const subject = { trial: "trials", component: box.value }[box.name];
      if (subject in fingerprints) add("fingerprints", `${subject} ${fingerprints[subject]}`);
    }
    return overrule;
  }

  function flippedNow() {
    const made = memory.get(key);
    return new Set(made?.version === place.version ? made.flipped : []);
  }

  function flip(box) {
    const flipped = flippedNow();
    if (!flipped.delete(idOf(box))) flipped.add(idOf(box));
    const overrule = overruleOf(flipped);
    memory.set(key, flipped.size ? { version: place.version, flipped: [...flipped], overrule } : null);
  }

  function show() {
    const flipped = flippedNow();
    const open = lastOpenStage(flipped);
    const voided = [];
    for (const box of boxes) {
      box.disabled = stageOf(box) > open;
      box.checked = box.defaultChecked !== (flipped.has(idOf(box)) && !box.disabled);
      box.closest(".tile").classList.toggle("changed", box.checked !== box.defaultChecked);
      if (box.disabled && (flipped.has(idOf(box)) || "overruled" in box.dataset)) voided.push(box.value);
    }
    groups.forEach((group, stage) => {
      const note = group.parentElement.querySelector(".afresh");
      if (note) note.hidden = stage <= open;
    });
    const changed = boxes.filter((box) => box.checked !== box.defaultChecked);
    average.show(
      changed.filter(isComponent).map((box) => [box.value, box.checked ? 1 : -1]),
      changed.filter((box) => box.name === "channel" && !box.checked).map((box) => box.value),
    );
    byId("chosen").textContent = describe(voided);
    byId("undo").disabled = !memory.get(key);
  }

  function describe(voided) {
    const { waiting, outdated } = choicesFor(place.name, place.version, applied);
    const lost = voided.length ? ` Set aside, as these are found afresh: ${voided.join(", ")}.` : "";
    if (waiting) return `To be saved: ${inWords(waiting.overrule) || "no overrule"}.${lost}`;
    if (outdated) return `Not applied, as they were for an earlier cleaning: ${inWords(outdated.overrule)}.`;
    return inWords(applied) ? `Applied: ${inWords(applied)}.` : "Click a tile to drop it, or to keep it.";
  }

  // A group is one stop for Tab, and the arrows move within it.
  function rove(group) {
    const own = boxes.filter((box) => group.contains(box));
    const stopAt = (chosen) => own.forEach((box) => (box.tabIndex = box === chosen ? 0 : -1));
    stopAt(own[0]);
    group.addEventListener("focusin", (event) => stopAt(event.target));
    group.addEventListener("keydown", (event) => {
      const row = getComputedStyle(group).gridTemplateColumns.split(" ").length;
      const steps = { ArrowLeft: -1, ArrowRight: 1, ArrowUp: -row, ArrowDown: row, Home: -Infinity, End: Infinity };
      if (!(event.key in steps) || event.altKey) return;
      own[Math.max(0, Math.min(own.length - 1, own.indexOf(event.target) + steps[event.key]))].focus();
      event.preventDefault();
    });
  }

  groups.forEach(rove);
  for (const box of boxes) {
    box.addEventListener("change", () => flip(box));
    if (box.name !== "channel") continue;
    const tile = box.closest(".tile");
    for (const type of ["pointerenter", "focusin"]) tile.addEventListener(type, () => average.point(box.value));
    for (const type of ["pointerleave", "focusout"]) tile.addEventListener(type, () => average.point(null));
  }
  byId("undo").addEventListener("click", () => memory.set(key, null));
  memory.watch(show);
})();
