// The overrule file of the whole cohort: what was applied already, and the new choices over it.

(() => {
  const quoted = (value) => JSON.stringify(value).replaceAll("\x7f", "\\u007f");
  const choicesOf = (row) => choicesFor(row.name, row.version, row.overrule);

  function overruleFile() {
    const tables = [...recordings].sort((a, b) => (a.name < b.name ? -1 : 1)).flatMap((row) => {
      const overrule = choicesOf(row).waiting?.overrule ?? row.overrule;
      if (!inWords(overrule)) return [];
      const lists = Object.entries(overrule).filter(([, list]) => list.length).sort();
      const lines = lists.map(([key, list]) => `${key} = [${list.map(quoted).join(", ")}]`);
      if (row.recording) lines.push(`recording = ${quoted(row.recording)}`);
      return [[`[${quoted(row.name)}]`, ...lines].join("\n")];
    });
    return ["# Saved from pciml's review pages, for --overrule.", ...tables].join("\n\n") + "\n";
  }

  // Named by its content: a browser renames a second download, and the command would use the first.
  function fileName(text) {
    const hash = [...text].reduce((sum, letter) => (Math.imul(sum, 31) + letter.codePointAt(0)) >>> 0, 7);
    return `overrules-${hash.toString(36)}.toml`;
  }

  function forShell(file) {
    const url = new URL(encodeURIComponent(file), location.href);
    const path = (url.host ? `//${url.host}` : "") + decodeURIComponent(url.pathname);
    if (url.host || /^\/[a-z]:/i.test(path)) return `"${path.replace(/^\/(?=[a-z]:)/i, "")}"`; // Windows
    return /^[\w./-]+$/.test(path) ? path : `'${path.replaceAll("'", "'\\''")}'`;
  }

  function item(row, text) {
    const link = Object.assign(document.createElement("a"), { textContent: row.name });
    link.href = encodeURIComponent(row.page);
    link.dataset.carry = row.name;
    const line = document.createElement("li");
    line.append(link, `: ${text}.`);
    return line;
  }

  let before;
  function show() {
    const notes = recordings.filter((row) => row.page).flatMap((row) => {
      const { waiting, outdated } = choicesOf(row);
      return [
        waiting && (inWords(waiting.overrule) || "no overrule"),
        outdated && `not saved, as they were for an earlier cleaning: ${inWords(outdated.overrule)}`,
        memory.get(`away ${row.name}`) &&
          "this browser kept any choices on that page to itself. Open it, and come back by its link",
      ].filter(Boolean).map((text) => [row, text]);
    });
    const now = JSON.stringify(notes.map(([row, text]) => [row.name, text]));
    if (now !== before) byId("changes").replaceChildren(...notes.map((note) => item(...note)));
    before = now;

    const changed = recordings.filter((row) => choicesOf(row).waiting);
    const runs = new Set((changed.length ? changed : recordings).map((row) => row.run));
    const file = `~/Downloads/${fileName(overruleFile())}`;
    byId("command").textContent = [...runs].map((run) => `pciml run ${forShell(run)} --overrule ${file}`).join("\n");
    byId("waiting").textContent = `New choices for ${changed.length} of ${recordings.length} recordings.`;
    if (changed.length) byId("then").hidden = false;
  }

  byId("save").addEventListener("click", () => {
    const text = overruleFile();
    const link = Object.assign(document.createElement("a"), { download: fileName(text) });
    link.href = URL.createObjectURL(new Blob([text], { type: "application/toml" }));
    link.click();
    byId("then").hidden = false;
  });

  // Choices that a rerun has applied are done with, and must not undo a later overrule.
  for (const row of recordings) {
    const made = memory.get(`choices ${row.name}`);
    if (made && made.version !== row.version && !choicesOf(row).outdated) memory.set(`choices ${row.name}`, null);
  }
  memory.watch(show);
})();
