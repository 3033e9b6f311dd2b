// Builds elements. Data only ever becomes text nodes, never markup.

export const byId = (id) => document.getElementById(id);
export const grouped = (number) => number.toLocaleString("en-US");
export const counted = (number, one, many = `${one}s`) => `${grouped(number)} ${number === 1 ? one : many}`;

export function make(tag, className, ...children) {
  const element = document.createElement(tag);
  if (className) element.className = className;
  element.append(...children.filter(Boolean));
  return element;
}

export function link(text, action) {
  return Object.assign(make("button", "link", text), { type: "button", onclick: action });
}

export function notice(tone, title, message) {
  return make("div", `notice ${tone}`, title && make("strong", "", title), " ", message);
}

export function section(title, parts) {
  return parts ? [make("h2", "", title), ...parts] : [];
}
