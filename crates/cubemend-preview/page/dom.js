// Making and finding elements. Strings only ever become text nodes, so none is read as markup.

/**
 * @template {Element} T
 * @param {string} id
 * @param {new () => T} type
 * @returns {T}
 */
export function find(id, type) {
  const found = document.getElementById(id);
  if (!(found instanceof type)) throw new Error(`the page has no ${type.name} #${id}`);
  return found;
}

/** @param {string} id */
export const byId = (id) => find(id, HTMLElement);

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {string} className
 * @param {(Node | string)[]} children
 */
export function html(tag, className, ...children) {
  const element = document.createElement(tag);
  element.className = className;
  element.append(...children);
  return element;
}

/**
 * @param {string} tag
 * @param {Record<string, string | number>} attributes
 * @param {(Node | string)[]} children
 */
export function svg(tag, attributes, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, `${value}`);
  element.append(...children);
  return element;
}

/** @param {HTMLCanvasElement} canvas */
export function context(canvas) {
  const found = canvas.getContext("2d");
  if (!found) throw new Error("this browser cannot draw");
  return found;
}

/**
 * One entry of a legend.
 * @param {string} role The class that gives its colour.
 * @param {string} label
 */
export const key = (role, label) => html("span", "key", html("span", `swatch ${role}`), label);

/**
 * Listens to a group of radio buttons. The function that it returns checks the one with a value.
 * @template {string} Value
 * @param {string} id
 * @param {(value: Value) => void} choose
 */
export function choices(id, choose) {
  const buttons = [...byId(id).querySelectorAll("input")];
  for (const button of buttons) {
    button.addEventListener("change", () => choose(/** @type {Value} */ (button.value)));
  }
  return (/** @type {Value} */ value) => {
    const button = buttons.find((one) => one.value === value);
    if (button) button.checked = true;
    if (byId(id).contains(document.activeElement)) button?.focus();
  };
}

/**
 * @param {string} id
 * @param {() => void} act
 */
export const onClick = (id, act) => byId(id).addEventListener("click", act);
