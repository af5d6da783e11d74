'use strict';
// Names and barcodes come from hosts and libraries. They reach the page only as text nodes.

const REFRESH_MS = 2000;
const FETCH_LIMIT_MS = 20000;
const PAGE_SIZE = 240; // cells drawn at once, for each type of element
const MS_PER_ELEMENT = 2; // a large element map costs the gateway more, so it is fetched less often
const GROUPS = {drive: 'Drives', mailslot: 'Mail slots', picker: 'Pickers', slot: 'Slots'};
const LINK_KINDS = {sg: 'SCSI generic', iscsi: 'iSCSI'};
const RESULT_TONES = {good: 'good', failed: 'bad', unknown: 'warn'};

const views = new Map();

// make('td.soft', child, ...): an element with classes, and children that are nodes or text.
function make(selector, ...children) {
  const [tag, ...classes] = selector.split('.');
  const node = document.createElement(tag);
  node.classList.add(...classes);
  node.append(...children.filter(child => child !== null && child !== false));
  return node;
}

// Replaces only what has changed, so that a selection survives an update.
function fill(parent, ...wanted) {
  const nodes = make('div', ...wanted).childNodes;
  const present = [...parent.childNodes];
  if (nodes.length !== present.length) {
    parent.replaceChildren(...nodes);
    return;
  }
  [...nodes].forEach((node, index) => {
    const old = present[index];
    if (!node.hasChildNodes() || !old.cloneNode().isEqualNode(node.cloneNode())) {
      if (!old.isEqualNode(node)) old.replaceWith(node);
    } else {
      fill(old, ...node.childNodes);
    }
  });
}

const number = value => value.toLocaleString('en');
const count = (value, one, many = one + 's') => `${number(value)} ${value === 1 ? one : many}`;
const badge = (text, tone) => make(tone ? `span.badge.${tone}` : 'span.badge', text);
const problems = list => list.map(text => make('p.problem', text));
const movesEnded = ({moves}) => moves.good + moves.failed + moves.unknown;

function duration(seconds) {
  if (seconds < 90) return `${Math.round(seconds)} s`;
  if (seconds < 90 * 60) return `${Math.round(seconds / 60)} min`;
  if (seconds < 48 * 3600) return `${Math.round(seconds / 3600)} h`;
  return `${Math.round(seconds / 86400)} days`;
}

function table(titles, rows, whenEmpty) {
  if (rows.length === 0) return make('p.soft', whenEmpty);
  const row = (tag, cells) => make('tr', ...cells.map(cell => make(tag, cell)));
  return make('table', make('thead', row('th', titles)),
              make('tbody', ...rows.map(cells => row('td', cells))));
}

function heading({name, link, mode, enabled, identity}) {
  const model = identity && `${identity.vendor} ${identity.product} ${identity.revision}` +
      (identity.serial ? `, serial ${identity.serial}` : '');
  return [make('h2', name), link.up ? badge('link up', 'good') : badge('link down', 'bad'),
          badge(mode), link.up && link.dialect ? badge(`${link.dialect} dialect`) : null,
          !enabled && badge('disabled', 'warn'),
          make('span.soft', model ?? 'not identified yet')];
}

function reservation({mode, reservation: held, registrations, nexuses}) {
  // In passthrough mode the library keeps reservations, and the gateway only sees them go by.
  const none = mode === 'passthrough' ? 'None seen' : 'None';
  if (!held) return [none, count(registrations.length, 'registered key')];
  const [first] = held.holders;
  const holders = held.holders.length !== 1 ? count(held.holders.length, 'host') :
      nexuses.find(nexus => nexus.initiator === first)?.host ?? first;
  return [held.kind === 'reserve' ? 'Reserved' : 'Persistent', `${held.type}, by ${holders}`];
}

function linkFigures({link, port}) {
  const counters = link.counters;
  if (link.kind !== 'adt') {
    return [['Link', link.up ? LINK_KINDS[link.kind] : 'Down', port],
            ['Connections', number(counters.logins), link.device ?? 'none now']];
  }
  return [
    ['Link', link.up ? `${number(link.baud)} baud` : 'Down', port],
    ['Bad frames', `${number(counters.bad_frames)} of ${number(counters.frames_received)}`,
     `${count(counters.recoveries, 'recovery', 'recoveries')}, ${count(counters.logins, 'login')}`],
  ];
}

function figures(library) {
  const {commands, moves, cache, inventory_cache: inventory} = library;
  return [
    ...linkFigures(library),
    ['Commands', number(commands.total),
     `${number(commands.failed)} failed, ${number(cache.hits + inventory.hits)} from cache`],
    ['Moves', number(movesEnded(library)),
     `${number(moves.failed)} failed, ${number(moves.unknown)} unknown`],
    ['Reservation', ...reservation(library)],
  ].map(([title, value, detail]) =>
      make('div', make('dt', title), make('dd', value), make('dd', detail)));
}

function drives(library) {
  const rows = (library.drives ?? []).map(drive => [
    drive.index ?? '-', drive.element ?? '-', make('code', drive.serial ?? '-'),
    make('code', drive.device ?? '-'), drive.lun ?? '-',
    drive.exported ? badge('exported', 'good') : badge('not exported', 'bad'),
  ]);
  return rows.length === 0 ? [] : [
    make('h3', 'Tape drives'),
    make('div.scroll', table(['Drive', 'Element', 'Serial', 'Device here', 'LUN', 'State'], rows))];
}

function hosts(library) {
  const holders = library.reservation?.holders ?? [];
  const rows = library.nexuses.map(nexus => [
    nexus.host ?? '-', make('code', nexus.initiator), nexus.access, nexus.bridging_id ?? '-',
    make('span', holders.includes(nexus.initiator) && badge('reservation', 'warn'), ' ',
         nexus.prevents_removal && badge('prevents removal', 'warn')),
  ]);
  const shown = cells => library.mode === 'passthrough' ? cells : cells.filter((_, at) => at !== 3);
  return table(shown(['Host', 'Initiator', 'Access', 'Bridging id', 'Holds']), rows.map(shown),
               'No host is logged in.');
}

function commands(library) {
  const rows = library.in_flight.map(command =>
      [command.command, make('code', command.initiator), command.state,
       duration(command.age_seconds)]);
  return rows.length === 0 ? [] : [
    make('h3', 'Commands in flight'),
    make('div.scroll', table(['Command', 'Asked by', 'State', 'For'], rows))];
}

function moves(library, view) {
  const place = address => `${view.types.get(address) ?? 'element'} ${address}`;
  const rows = library.recent_moves.map(move => [
    `${duration(move.age_seconds)} ago`, move.host ?? make('code', move.initiator),
    make('code', move.barcode ?? '-'),
    `${place(move.source)} ${move.command === 'EXCHANGE MEDIUM' ? '\u21c4' : '\u2192'} ` +
        place(move.destination),
    duration(move.duration_seconds),
    make('span', badge(move.result, RESULT_TONES[move.result]), ' ',
         move.result !== 'good' && move.detail),
  ]);
  return table(['When', 'Asked by', 'Tape', 'Move', 'Took', 'Result'], rows,
               'No tape has been moved since the gateway started.');
}

function cell({address, full, barcode, condition, doubted}, bay) {
  const text = address === bay ? 'gateway' : full ? barcode || 'no label' : 'empty';
  const node = make('div.cell', make('small', address), text,
                    condition && condition !== text ? make('small.condition', condition) : null);
  node.classList.toggle('full', full);
  node.classList.toggle('doubted', Boolean(doubted));
  node.title = [text, condition, doubted && 'may have changed'].filter(Boolean).join(', ');
  return node;
}

// One button for each page, filled as far as its elements are, gives the whole library at a glance.
function pager(type, elements, current) {
  const buttons = [];
  for (let first = 0; first < elements.length; first += PAGE_SIZE) {
    const page = elements.slice(first, first + PAGE_SIZE);
    const full = page.filter(element => element.full).length;
    const button = make('button');
    button.title = `${page[0].address} to ${page.at(-1).address}: ${full} full`;
    button.style.setProperty('--share', `${100 * full / page.length}%`);
    Object.assign(button.dataset, {type, first});
    if (first === current) button.ariaCurrent = 'true';
    buttons.push(button);
  }
  return make('div.pages', ...buttons);
}

function group(view, type, elements) {
  const first = view.firstShown[type] < elements.length ? view.firstShown[type] : 0;
  const full = elements.filter(element => element.full).length;
  const summary = `${number(full)} of ${number(elements.length)} full`;
  return make(`div.group.${type}`,
      make('h4', GROUPS[type], make('span.soft', summary)),
      elements.length > PAGE_SIZE && pager(type, elements, first),
      make('div.cells', ...elements.slice(first, first + PAGE_SIZE)
          .map(element => cell(element, view.bay))));
}

function showElements(view) {
  const query = view.search.value.trim().toUpperCase();
  const matches = view.map.elements.filter(({address, barcode}) =>
      !query || String(address) === query || barcode?.toUpperCase().includes(query));
  const groups = Object.keys(GROUPS)
      .map(type => [type, matches.filter(element => element.type === type)])
      .filter(([, elements]) => elements.length > 0)
      .map(([type, elements]) => group(view, type, elements));
  // The gateway reads the drives for its own ends, so those alone are no inventory.
  const unread = !view.map.elements.some(({type}) => type === 'slot');
  fill(view.parts.elements, make('div.groups', ...groups),
       unread ? make('p.soft', 'No host has read the inventory yet, and this page never asks the ' +
                               'library.') :
                groups.length === 0 && make('p.soft', 'Nothing matches.'));
}

function showAge({parts, map, fetchedAt}) {
  const age = map.age_seconds + (performance.now() - fetchedAt) / 1000;
  fill(parts.age,
       map.age_seconds !== null && `by address, as last read up to ${duration(age)} ago `,
       map.stale && badge('may have changed', 'warn'));
}

function createView() {
  const root = document.getElementById('library').content.firstElementChild.cloneNode(true);
  const view = {root, parts: {}, search: root.querySelector('input'), firstShown: {},
                map: {elements: [], age_seconds: null, stale: false}, types: new Map(),
                fetchedAt: -Infinity, movesEnded: 0};
  root.querySelectorAll('[data-part]').forEach(part => view.parts[part.dataset.part] = part);
  view.search.addEventListener('input', () => {
    view.firstShown = {};
    showElements(view);
  });
  view.parts.elements.addEventListener('click', ({target: {dataset}}) => {
    if (!dataset.first) return;
    view.firstShown[dataset.type] = Number(dataset.first);
    showElements(view);
  });
  return view;
}

async function fetchJson(path) {
  const response = await fetch(path, {signal: AbortSignal.timeout(FETCH_LIMIT_MS)});
  if (!response.ok) throw new Error(`HTTP status ${response.status}`);
  return response.json();
}

async function refreshElements(library, view) {
  const due = view.fetchedAt + view.map.elements.length * MS_PER_ELEMENT;
  if (performance.now() < due && movesEnded(library) === view.movesEnded) return;
  try {
    view.map = await fetchJson(`elements.json?library=${encodeURIComponent(library.name)}`);
  } catch {
    return; // the gateway is busy; the last element map stays, and its age shows that
  }
  view.types = new Map(view.map.elements.map(({address, type}) => [address, type]));
  view.fetchedAt = performance.now();
  view.movesEnded = movesEnded(library);
  showElements(view);
}

async function showLibrary(library, view) {
  view.bay = library.bay;
  await refreshElements(library, view);
  showAge(view);
  fill(view.parts.heading, ...heading(library));
  fill(view.parts.problems, ...problems(library.problems),
       library.link.stepped_down ? make('p.problem.warn', library.link.stepped_down) : null);
  fill(view.parts.figures, ...figures(library));
  fill(view.parts.drives, ...drives(library));
  fill(view.parts.hosts, hosts(library));
  fill(view.parts.commands, ...commands(library));
  fill(view.parts.moves, moves(library, view));
}

async function showStatus(status) {
  const names = status.libraries.map(library => library.name);
  const changed = names.join('\n') !== [...views.keys()].join('\n');
  if (changed) {
    views.clear();
    names.forEach(name => views.set(name, createView()));
  }
  for (const library of status.libraries) await showLibrary(library, views.get(library.name));
  const main = document.getElementById('libraries');
  const roots = [...views.values()].map(view => view.root);
  if (roots[0] !== main.firstChild) main.replaceChildren(...roots);
  fill(document.getElementById('about'),
       `version ${status.version}, up ${duration(status.uptime_seconds)}`);
}

async function refresh() {
  let trouble;
  let answered = true;
  try {
    const status = await fetchJson('status.json');
    await showStatus(status);
    trouble = status.problems;
  } catch (error) {
    answered = false;
    trouble = [`The gateway does not answer, so this page is out of date (${error.message}).`];
  }
  fill(document.getElementById('problems'), ...problems(trouble));
  document.getElementById('libraries').classList.toggle('out-of-date', !answered);
  // A hidden tab gets no animation frames, and so asks the gateway nothing.
  setTimeout(() => requestAnimationFrame(refresh), REFRESH_MS);
}

refresh();
