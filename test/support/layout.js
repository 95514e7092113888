export const PHONE = { viewport: { width: 390, height: 844 } };
export const LAPTOP = { viewport: { width: 1366, height: 768 } };

/**
 * The texts that reach beyond the side of the window or of a box that clips them, and the labels of an axis that
 * overlap. A span's name in the waterfall may be shortened, since its row has one line, and a click shows all of it.
 */
export const cutOffOn = (page) =>
  page.evaluate(() => {
    const { document, getComputedStyle, NodeFilter } = globalThis;
    const found = [];
    for (const walker = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT); walker.nextNode();) {
      const [text, range] = [walker.currentNode, document.createRange()];
      range.selectNode(text);
      const { left, right, width } = range.getBoundingClientRect();
      if (!width || !text.data.trim() || text.parentElement.closest('.hidden, .skip, .row .name')) continue;
      for (let box = text.parentElement; box; box = box.parentElement) {
        if (box !== document.documentElement && getComputedStyle(box).overflowX === 'visible') continue;
        const edges = box.getBoundingClientRect();
        if (left < edges.left - 1 || right > edges.right + 1) found.push(text.data);
      }
    }
    for (const axis of document.querySelectorAll('.axis')) {
      const boxes = [...axis.children].map((label) => label.getBoundingClientRect()).filter(({ width }) => width > 0);
      if (boxes.some((box, at) => at > 0 && box.left < boxes[at - 1].right)) found.push(axis.textContent);
    }
    return found;
  });
