// Before and after under a slider, with zoom and the mask.

const LARGEST_ZOOM = 64;
const ZOOM_PER_WHEEL_PIXEL = 1.002;
const MASK_COLOUR = "#ff5a1f";

async function loadImage(source) {
  const image = new Image();
  image.src = source;
  await image.decode();
  return image;
}

// `damage` holds the pixels as they were, and is transparent wherever nothing changed.
function paint(canvas, { after, damage }, mode) {
  [canvas.width, canvas.height] = [after.width, after.height];
  const pen = canvas.getContext("2d");
  const cover = (operation, colour) => {
    pen.globalCompositeOperation = operation;
    pen.fillStyle = colour;
    pen.fillRect(0, 0, canvas.width, canvas.height);
  };
  if (mode !== "after") pen.drawImage(damage, 0, 0);
  if (mode === "Mask") {
    cover("source-in", "#fff");
    cover("destination-over", "#000");
    return;
  }
  if (mode === "Overlay") cover("source-in", MASK_COLOUR);
  pen.globalCompositeOperation = "destination-over";
  pen.drawImage(after, 0, 0);
}

// Zooms and pans the canvases of a stage together.
class Camera {
  constructor(stage, readout) {
    Object.assign(this, { stage, readout, canvases: [...stage.querySelectorAll("canvas")] });
  }

  get fittingZoom() {
    const [{ width, height }] = this.canvases;
    const zoom = Math.min(this.stage.clientWidth / width, this.stage.clientHeight / height);
    return zoom > 2 ? Math.floor(zoom) : zoom;
  }

  fit() {
    this.move(0, 0, this.fittingZoom);
  }

  zoomBy(factor, x = this.stage.clientWidth / 2, y = this.stage.clientHeight / 2) {
    const fitting = this.fittingZoom;
    const zoom = clamp(this.zoom * factor, Math.min(1, fitting), Math.max(LARGEST_ZOOM, fitting));
    const growth = zoom / this.zoom;
    this.move(x - (x - this.left) * growth, y - (y - this.top) * growth, zoom);
  }

  move(left, top, zoom = this.zoom) {
    const [{ width, height }] = this.canvases;
    const within = (offset, spare) => (spare >= 0 ? spare / 2 : clamp(offset, spare, 0));
    this.zoom = zoom;
    this.left = within(left, this.stage.clientWidth - width * zoom);
    this.top = within(top, this.stage.clientHeight - height * zoom);
    const shift = `${Math.round(this.left)}px, ${Math.round(this.top)}px`;
    for (const canvas of this.canvases) canvas.style.transform = `translate(${shift}) scale(${zoom})`;
    this.stage.classList.toggle("enlarged", zoom >= 1);
    this.readout.value = `${Math.round(100 * zoom)}%`;
  }
}

function onDrag(node, follow) {
  let last;
  node.addEventListener("pointerdown", (event) => {
    event.stopPropagation();
    node.setPointerCapture(event.pointerId);
    last = event;
  });
  node.addEventListener("pointermove", (event) => {
    if (!node.hasPointerCapture(event.pointerId)) return;
    follow(event, event.clientX - last.clientX, event.clientY - last.clientY);
    last = event;
  });
}

// Kept from file to file, so that a whole batch can be paged through as masks.
let pictureMode = "Compare";

function pictureViewer(picture) {
  const [after, before] = [element("canvas"), element("canvas")];
  const divider = element("div", { class: "divider" });
  const comparison = [
    element("div", { class: "layer before" }, before),
    element("span", { class: "tag before" }, "before"),
    element("span", { class: "tag after" }, "after"),
    divider,
  ];
  const stage = element("div", { class: "stage" }, element("div", { class: "layer" }, after), comparison);
  const slider = element("input", { type: "range", class: "split", step: "any", "aria-label": "Before and after" });
  const split = (percent) => {
    slider.value = percent;
    stage.style.setProperty("--split", `${slider.value}%`);
  };
  split(50);
  slider.addEventListener("input", () => split(slider.value));

  const readout = element("output");
  const camera = new Camera(stage, readout);
  const within = (event) => {
    const { left, top } = stage.getBoundingClientRect();
    return [event.clientX - left, event.clientY - top];
  };
  onDrag(divider, (event) => split((100 * within(event)[0]) / stage.clientWidth));
  onDrag(stage, (_, right, down) => camera.move(camera.left + right, camera.top + down));
  stage.addEventListener("dblclick", (event) => camera.zoomBy(2, ...within(event)));
  stage.addEventListener("wheel", (event) => {
    const zoom = camera.zoom;
    camera.zoomBy(ZOOM_PER_WHEEL_PIXEL ** -event.deltaY, ...within(event));
    if (camera.zoom !== zoom) event.preventDefault();
  });

  const loading = Promise.all([picture.after, picture.damage].map(loadImage));
  const button = (text, label, click) => element("button", { type: "button", title: label, click }, text);
  const modes = Object.entries({
    Compare: "Before and after",
    Mask: "The changed pixels in white",
    Overlay: "The changed pixels over the result",
  }).map(([mode, label]) => button(mode, label, () => show(mode)));
  async function show(mode) {
    pictureMode = mode;
    const [restored, damage] = await loading;
    paint(before, { after: restored, damage }, "before");
    paint(after, { after: restored, damage }, mode === "Compare" ? "after" : mode);
    for (const part of comparison) part.hidden = mode !== "Compare";
    slider.disabled = mode !== "Compare";
    for (const each of modes) each.setAttribute("aria-pressed", each.textContent === mode);
  }
  show(pictureMode).then(() => new ResizeObserver(() => camera.fit()).observe(stage));

  const zooms = [
    button("−", "Zoom out", () => camera.zoomBy(1 / 2)),
    readout,
    button("+", "Zoom in", () => camera.zoomBy(2)),
    button("1:1", "Actual size", () => camera.zoomBy(1 / camera.zoom)),
    button("Fit", "The whole picture", () => camera.fit()),
  ];
  const groups = [modes, zooms].map((buttons) => element("div", { class: "buttons" }, buttons));
  return [element("div", { class: "tools" }, groups), stage, slider, note(picture.note)];
}
