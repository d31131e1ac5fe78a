// Finds a player, and shows their lists. Users' text goes in as text nodes, never as markup.
(async () => {
  const MOST_MATCHES = 12, MOST_INCOMING = 10;
  const [search, status, matches, lists, packed] =
    ["search", "status", "matches", "lists", "packed"].map(id => document.getElementById(id));

  const make = (tag, className, ...children) => {
    const element = Object.assign(document.createElement(tag), {className});
    element.append(...children);
    return element;
  };
  const folded = text => text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();

  let data;
  try {
    const bytes = Uint8Array.from(atob(packed.textContent), letter => letter.charCodeAt(0));
    const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
    data = await new Response(stream).json();
  } catch {
    status.textContent = "This browser cannot unpack the lists. Open the page in a newer one.";
    return;
  }
  const {ids, layers} = data;
  const names = data.names.map((name, player) => name || ids[player]);
  const foldedNames = names.map(folded), foldedIds = ids.map(folded);

  const link = player => Object.assign(make("a", "name", names[player]), {href: `#player-${player}`});

  function table(layer, heading, rows, end) {
    const isExplained = rows.some(row => layer.because[row]);
    const line = (tag, who, value, kind, because) => make("tr", "",
      make(tag, "who", who), make(tag, "n", value), make(tag, "kind", kind),
      ...isExplained ? [make(tag, "because", because)] : []);
    return make("table", "explained",
      line("th", heading, layer.measure, "Link", "Because"),
      ...rows.map(row => line("td", link(layer[end][row]), layer.values[layer.level[row]],
        layer.isNew[row] ? "first" : "repeat", layer.because[row])));
  }

  function inLayer(layer, player) {
    const rowsWith = end => layer[end].flatMap((own, row) => own === player ? [row] : []);
    const own = rowsWith("source"), listed = new Set(own.map(row => layer.target[row]));
    const incoming = rowsWith("target")
      .filter(row => !(layer.isUndirected && listed.has(layer.source[row])))
      .sort((one, other) => layer.level[one] - layer.level[other]);
    if (!own.length && !incoming.length) return [];
    const title = make("h4", "layer", layer.name);
    title.style.setProperty("--colour", layer.colour);
    const [outward, inward] = layer.isUndirected ? ["With", "Also listed by"] : ["To", "From"];
    const parts = [title];
    if (own.length) parts.push(table(layer, outward, own, "target"));
    if (incoming.length) parts.push(table(layer, inward, incoming.slice(0, MOST_INCOMING), "source"));
    if (incoming.length > MOST_INCOMING) {
      parts.push(make("p", "note", `The strongest ${MOST_INCOMING} of ${incoming.length}.`));
    }
    return parts;
  }

  function show(player) {
    const parts = layers.flatMap(layer => inLayer(layer, player));
    const id = names[player].includes(ids[player]) ? [] : [make("span", "note", ` id ${ids[player]}`)];
    lists.replaceChildren(make("h3", "", names[player], ...id),
      ...parts.length ? parts : [make("p", "note", "No prediction on this page names them.")]);
  }

  function find() {
    const typed = search.value.trim(), wanted = folded(typed);
    const closeness = player => Math.min(...[foldedNames[player], foldedIds[player]].map(text =>
      names[player] === typed ? 0 : text === wanted ? 1 : text.startsWith(wanted) ? 2
        : text.includes(wanted) ? 3 : Infinity));
    const found = !wanted ? [] : names.map((_, player) => [closeness(player), player])
      .filter(([level]) => level < Infinity)
      .sort((one, other) => one[0] - other[0] || names[one[1]].length - names[other[1]].length);
    matches.replaceChildren(...found.slice(0, MOST_MATCHES).map(([, player]) => link(player)));
    status.textContent = !wanted ? "" : !found.length ? "No player has such a name or id."
      : found.length > MOST_MATCHES ? `The nearest ${MOST_MATCHES} of ${found.length} matches.` : "";
    if (found.length === 1 || found[0]?.[0] <= 1) show(found[0][1]);
    else lists.replaceChildren();
  }

  function follow(hash) {
    const player = Number(/^#player-(\d+)$/.exec(hash)?.[1]);
    if (!(player < names.length)) return;
    search.value = names[player];
    status.textContent = "";
    matches.replaceChildren();
    show(player);
    document.getElementById("players").scrollIntoView();
  }

  search.addEventListener("input", find);
  addEventListener("hashchange", () => follow(location.hash));
  // A link to the address that is already shown changes no hash.
  addEventListener("click", ({target}) => target.hash === location.hash && follow(target.hash));
  search.disabled = false;
  status.textContent = "";
  follow(location.hash);
})();
