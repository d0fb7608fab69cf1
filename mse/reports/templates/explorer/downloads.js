// Saving any table as CSV, and any chart as a PNG image.

const downloadButton = (text, onclick) => html("button", { type: "button", class: "download", onclick }, text);

function save(blob, name, suffix) {
  const href = URL.createObjectURL(blob);
  html("a", { href, download: `${name.toLowerCase().replace(/[^\p{L}\p{N}]+/gu, "-")}.${suffix}` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

/** The words in a cell, without the parts that a selector names. */
function wordsIn(cell, leftOut) {
  const copy = cell.cloneNode(true);
  copy.querySelectorAll(`.cell-label, ${leftOut}`).forEach((part) => part.remove());
  copy.querySelectorAll("small").forEach((part) => part.before(" "));
  return copy.textContent.replace(/\s+/g, " ").trim();
}

/** Text is quoted, and led by an apostrophe if a spreadsheet would run it as a formula. */
function csvField(field) {
  if (typeof field === "number") return Number.isFinite(field) ? String(field) : "";
  return field ? `"${field.replace(/^(?='*\s*[=+\-@])/, "'").replaceAll('"', '""')}"` : "";
}

/** A number as the page writes it, such as 17,500 or 5%, or else the text itself. */
function numberOrText(text) {
  const [, digits, share] = text.match(/^([+-]?\d[\d,]*(?:\.\d+)?)(%?)$/) ?? [];
  return digits ? tidy(Number(digits.replaceAll(",", "")) / (share ? 100 : 1)) : text;
}

/** What a cell holds, by the ending that each part adds to its column's heading. */
function fieldsOf(cell) {
  if (cell.colSpan > 1) return {};
  if (cell.tagName === "TH") return { "": wordsIn(cell, "small:not(.settings), .tag") };
  const { value, error, verdict, rank } = cell.dataset;
  const text = wordsIn(cell, "small, strong, .aside");
  const notes = [...cell.querySelectorAll(`:scope > ${value ? ".where" : "small"}`)].map((each) =>
    each.textContent.trim(),
  );
  return {
    "": value ? Number(value) : text || !verdict ? numberOrText(text) : verdict,
    " (standard error)": error && Number(error),
    " (rank)": rank && Number(rank),
    " (verdict)": value || text ? verdict : undefined,
    [cell.dataset.note ?? " (note)"]: numberOrText(notes.filter(Boolean).join("; ").replace(" vs today", "")),
  };
}

function saveTable(frame, name) {
  const [head, ...body] = frame.querySelector("table").rows;
  const rows = body.map(({ cells }) =>
    [...cells].flatMap((cell) => [fieldsOf(cell), ...range(cell.colSpan - 1).map(() => ({}))]),
  );
  const columns = [...head.cells].flatMap((heading, column) => {
    const endings = new Set(rows.flatMap((fields) => Object.keys(fields[column])));
    return [...endings]
      .map((ending) => [wordsIn(heading, ".tag, .aside") + ending, ...rows.map((fields) => fields[column][ending])])
      .filter((fields) => fields.slice(1).some((field) => csvField(field)));
  });
  const lines = range(rows.length + 1).map((line) => `${columns.map((fields) => csvField(fields[line]))}\r\n`);
  // The mark at the start tells Excel that the file is UTF-8.
  save(new Blob(["\ufeff", ...lines], { type: "text/csv" }), name, "csv");
}

/** A drawing as an image. It cannot see the page's styles, so it is given a copy. */
async function imageOf(drawing) {
  const copy = drawing.cloneNode(true);
  const rules = [...document.styleSheets].flatMap((sheet) => [...sheet.cssRules]);
  const styles = rules
    .filter(({ selectorText }) => /^(:root|\.chart )/.test(selectorText))
    .map(({ cssText }) => cssText);
  copy.prepend(svg("style", {}, styles.join(""), `text{font-family:${getComputedStyle(drawing).fontFamily}}`));
  const image = new Image();
  image.src = `data:image/svg+xml,${encodeURIComponent(new XMLSerializer().serializeToString(copy))}`;
  await image.decode();
  return image;
}

/** Paint the words and swatches around a figure's drawings where the page has them, word by word. */
function paintText(pen, figure) {
  const walker = document.createTreeWalker(figure, NodeFilter.SHOW_TEXT),
    word = new Range();
  while (walker.nextNode()) {
    const node = walker.currentNode,
      { fontWeight, fontSize, fontFamily, color } = getComputedStyle(node.parentElement);
    if (node.parentElement.closest("svg")) continue;
    Object.assign(pen, { font: `${fontWeight} ${fontSize} ${fontFamily}`, fillStyle: color });
    for (const { 0: text, index } of node.data.matchAll(/[^\s-]+-?|-/g)) {
      word.setStart(node, index);
      word.setEnd(node, index + text.length);
      const { left, top } = word.getBoundingClientRect();
      pen.fillText(text, left, top + pen.measureText(text).fontBoundingBoxAscent);
    }
  }
  for (const each of figure.querySelectorAll(".swatch")) {
    const { left, top, width } = each.getBoundingClientRect();
    pen.fillStyle = getComputedStyle(each).backgroundColor;
    pen.fill(new Path2D(`M${left},${top + width / 2}a1,1 0 0 0 ${width},0a1,1 0 0 0 ${-width},0`));
  }
}

/** The image ends with a line that says what it shows, since it will be seen without the page. */
async function saveFigure(figure, name, source) {
  const drawings = [...figure.querySelectorAll("svg")],
    images = await Promise.all(drawings.map(imageOf));
  figure.append(html("p", { class: "soft" }, small(source)));
  const { left, top, width, height } = figure.getBoundingClientRect(),
    [margin, scale] = [12, 2];
  const canvas = html("canvas", { width: scale * (width + 2 * margin), height: scale * (height + 2 * margin) });
  const pen = canvas.getContext("2d");
  pen.fillStyle = "#fff";
  pen.fillRect(0, 0, canvas.width, canvas.height);
  pen.setTransform(scale, 0, 0, scale, scale * (margin - left), scale * (margin - top));
  drawings.forEach((drawing, place) => {
    const at = drawing.getBoundingClientRect();
    pen.drawImage(images[place], at.left, at.top, at.width, at.height);
  });
  paintText(pen, figure);
  figure.lastChild.remove();
  canvas.toBlob((blob) => save(blob, name, "png"));
}

/** Put a button under each table and chart in a part of the page. `showing` says which years and models they are for. */
function offerDownloads(root, name, showing) {
  const offer = (node, text, onclick) => node.after(html("p", { class: "downloads" }, downloadButton(text, onclick)));
  for (const frame of root.querySelectorAll(".scroll"))
    offer(frame, "Download CSV", () => saveTable(frame, frame.dataset.name ?? name));
  for (const figure of root.querySelectorAll("figure:has(.chart)"))
    offer(figure, "Download image", () =>
      saveFigure(figure, name, `${document.title}. ${figure.dataset.showing ?? showing}`),
    );
}
