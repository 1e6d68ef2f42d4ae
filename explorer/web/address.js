// The view in the URL's fragment: an example's name, or else the whole trace, compressed.

/** A link cannot unpack into more than the server would take. */
const MOST_BYTES = 32 << 20;

/** @returns {URLSearchParams} */
export function currentAddress() {
  return new URLSearchParams(location.hash.slice(1));
}

/**
 * @param {object} value
 * @returns {Promise<string>}
 */
export async function pack(value) {
  const stream = new Blob([JSON.stringify(value)]).stream().pipeThrough(new CompressionStream("deflate"));
  const bytes = new Uint8Array(await new Response(stream).arrayBuffer());
  return btoa(Array.from(bytes, (byte) => String.fromCharCode(byte)).join("")).replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");
}

/**
 * @param {string} text
 * @returns {Promise<Blob>}
 */
export async function unpack(text) {
  try {
    const bytes = Uint8Array.from(atob(text.replaceAll("-", "+").replaceAll("_", "/")), (letter) => letter.charCodeAt(0));
    let size = 0;
    const limit = new TransformStream({
      transform: (chunk, out) => ((size += chunk.length) > MOST_BYTES ? out.error() : out.enqueue(chunk)),
    });
    return await new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate")).pipeThrough(limit)).blob();
  } catch {
    throw new Error("the link is damaged: it may have been cut short when it was copied");
  }
}
