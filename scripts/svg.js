// What the charts are drawn with.
export const COLOURS = ['#0b62d6', '#e08a1e', '#8b95a1', '#3d9970', '#a463c9'];
export const INK = '#1f2328';

const escaped = (words) => words.replace(/[&<>"]/g, (character) => `&#${character.charCodeAt(0)};`);

export const label = (x, y, words, more = '') => `<text x="${x}" y="${y}" ${more}>${escaped(words)}</text>`;

export const box = (x, y, width, height, fill) =>
  `<rect x="${x}" y="${y}" width="${width}" height="${height}" fill="${fill}"/>`;

/** A whole document, on white, with its title starting at `left`. */
export function chart({ title, width, height, left }, parts) {
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${width} ${height}" width="${width}" role="img" ` +
      `font-family="Helvetica, Arial, sans-serif" font-size="12" fill="${INK}">`,
    `<title>${escaped(title)}</title>`,
    box(0, 0, width, height, '#fff'),
    label(left, 22, title, 'font-size="14" font-weight="bold"'),
    ...parts,
    '</svg>',
  ].join('\n');
}
