/** A solver for the layout task, for simulated clients. It knows only the declarations that Stile sets. */

const numbersIn = (text = "0") => text.match(/(?<![\w-])[\d.]+/g).map(Number);

/** The content width of each box. */
export function solveLayout(task) {
  const styles = task.map(([, text]) => Object.fromEntries(text.split(";").map((part) => part.split(":"))));
  const widths = [];
  for (const [index, [parent]] of task.entries()) {
    const siblings = styles.filter((_, other) => other > 0 && task[other][0] === parent);
    widths.push(widthOf(styles[index], siblings, styles[parent], widths[parent]));
  }
  return widths;
}

function widthOf(style, siblings, container, room) {
  const [padding] = numbersIn(style["padding-left"]);
  const [first, second] = numbersIn(style.width ?? style.flex ?? style["margin-left"]);
  if (style.width?.startsWith("min")) return Math.min((room * first) / 100, second);
  if (style.width?.startsWith("calc"))
    return (room * first) / 100 + numbersIn(container[style.width.match(/--[\w-]+/)[0]])[0] * second;
  if (style.width) return first;
  if (style["margin-left"]) return room * (1 - first / 100) - padding;
  if (style.flex) {
    const sum = (place) => siblings.reduce((total, { flex }) => total + numbersIn(flex)[place], 0);
    return (room * numbersIn(style.flex)[2]) / 100 + (room * (1 - sum(2) / 100) * first) / sum(0) - padding;
  }
  const [, left, fixed, , right] = numbersIn(container["grid-template-columns"]);
  const fraction = (room - fixed - 2 * numbersIn(container["column-gap"])[0]) / (left + right);
  return [left * fraction, fixed, right * fraction][siblings.indexOf(style)] - padding;
}
