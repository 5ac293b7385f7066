// Small helpers for the page. Text only ever goes in as text, never as markup.
export const $ = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children.filter(Boolean));
  return made;
}

export const button = (label, onclick) => element("button", { onclick }, label);

export function setText(id, text) {
  if ($(id).textContent !== text) $(id).textContent = text;
}

export function show(name) {
  for (const screen of document.querySelectorAll(".screen")) screen.hidden = screen.id !== name;
  document.dispatchEvent(new Event("screen"));
}

// Resolves to the choice that was tapped, or null. The first choice is the safe one.
export function choose(question, ...choices) {
  const dialog = $("dialog");
  setText("question", question);
  dialog.className = "";
  $("answer").hidden = true;
  return new Promise((resolve) => {
    const pick = (choice) => {
      dialog.close();
      resolve(choice);
    };
    dialog.oncancel = () => resolve(null);
    $("choices").replaceChildren(...choices.filter(Boolean).map((choice) => button(choice, () => pick(choice))));
    $("choices").firstChild.className = "main";
    if (!dialog.open) dialog.showModal();
  });
}

// Resolves to what was typed, or null.
export async function askFor(question, value = "", inputMode = "text") {
  const choice = choose(question, "OK", "Cancel");
  $("dialog").className = "typing";
  Object.assign($("answer"), { hidden: false, value, inputMode });
  $("answer").onkeydown = (key) => key.key === "Enter" && (key.preventDefault(), $("choices").firstChild.click());
  $("answer").focus();
  return (await choice) === "OK" ? $("answer").value.trim() : null;
}

// NaN unless the text is a plain number. A comma may be the decimal mark.
export const number = (text) => (/^-?(\d+[.,]?\d*|[.,]\d+)$/.test(text.trim()) ? Number(text.replace(",", ".")) : NaN);
