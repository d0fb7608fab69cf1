// Reads what mse/reports/run/packing.py wrote.

/** An array of any rank. `at` with a full index gives a number, and with a shorter one the values beneath it. */
class Grid {
  constructor(values, shape) {
    this.values = values;
    this.shape = shape;
  }

  at(...index) {
    let start = 0;
    let size = this.values.length;
    index.forEach((place, axis) => {
      size /= this.shape[axis];
      start += place * size;
    });
    return index.length === this.shape.length ? this.values[start] : this.values.subarray(start, start + size);
  }
}

async function unpackGrid({ packed, shape, width }) {
  const text = atob(packed);
  const squeezed = new Uint8Array(text.length).map((_, place) => text.charCodeAt(place));
  const stream = new Response(squeezed).body.pipeThrough(new DecompressionStream("deflate"));
  const planes = new Uint8Array(await new Response(stream).arrayBuffer());
  for (let place = 1; place < planes.length; place++) planes[place] += planes[place - 1];
  const values = new Float64Array(planes.length / width);
  const bytes = new DataView(new ArrayBuffer(8));
  for (let place = 0; place < values.length; place++) {
    for (let byte = 0; byte < width; byte++) bytes.setUint8(byte, planes[byte * values.length + place]);
    values[place] = bytes.getFloat64(0);
  }
  return new Grid(values, shape);
}

async function unpack(content) {
  if (content === null || typeof content !== "object") return content;
  if ("packed" in content) return unpackGrid(content);
  await Promise.all(Object.keys(content).map(async (key) => (content[key] = await unpack(content[key]))));
  return content;
}

const page = await unpack(JSON.parse(document.getElementById("results").textContent));
