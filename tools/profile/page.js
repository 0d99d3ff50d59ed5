// The profile's page: the locks, and for the chosen one its call sites, histogram and flame graph.

const FIRST_ROWS = 8;
const MEASURES = {
    blame_ns: "Waiting caused",
    wait_ns: "Time waited",
    hold_ns: "Time held",
    acquisitions: "Acquisitions",
};
const view = {lock: null, site: null, measure: "blame_ns", lockRows: FIRST_ROWS, siteRows: FIRST_ROWS};

// A figure that is zero is left out of the data.
const figure = (row, key) => row[key] ?? 0;
const failedWaits = row => figure(row, "abandoned") + figure(row, "unfinished");
const waits = row => figure(row, "contended") + failedWaits(row);
const count = number => number.toLocaleString("en");

function duration(ns) {
    const [unit, size] =
        [["s", 1e9], ["ms", 1e6], ["µs", 1e3]].find(([, size]) => ns >= size * 0.9995) ?? ["ns", 1];
    return `${Number((ns / size).toPrecision(3))} ${unit}`;
}

function percent(part, whole) {
    return part < whole / 2000 ? "<0.1%" : `${(100 * part / whole).toFixed(1)}%`;
}

function choose(changes) {
    const focused = document.activeElement?.id;
    Object.assign(view, changes);
    draw();
    document.getElementById(focused)?.focus();
}

// Tables

function figureCells(row, whole) {
    const time = key => row[key] ? duration(row[key]) : "–";
    const cell = text => html("td", {class: "number"}, text);
    const bar = key => html("td", {
        class: `number bar ${key}`,
        style: `--share: ${100 * figure(row, key) / (whole.wait_ns || 1)}%`,
    }, time(key));
    const attempts = figure(row, "acquisitions") + failedWaits(row);
    return [
        bar("wait_ns"), bar("blame_ns"), cell(count(figure(row, "acquisitions"))),
        cell(waits(row) ? percent(waits(row), attempts) : "–"),
        ["wait_p99_ns", "wait_max_ns", "hold_ns"].map(key => cell(time(key))),
    ];
}

// `choice` and `limit` name the parts of the view that the table changes.
function table(id, title, rows, whole, choice, limit) {
    const headings = ["Wait", "Caused", "Acquired", "Contended", "p99 wait", "Max wait", "Held"];
    const line = (row, i) => html("tr", {
        class: row === view[choice] ? "chosen" : "",
        click: () => choose({site: null, [choice]: row === view[choice] ? null : row}),
    }, html("td", {},
        html("button", {id: `${id}-${i}`, class: "name", title: row.name}, row.name),
        row.unfinished ? html("span", {class: "note"}, `${count(row.unfinished)} still waiting`) : null,
        row.abandoned ? html("span", {class: "note"}, `${count(row.abandoned)} gave up`) : null),
    figureCells(row, whole));
    const hidden = rows.length - view[limit];
    return html("div", {id, class: "rows"},
        html("table", {},
            html("thead", {}, html("tr", {}, html("th", {}, title),
                headings.map(heading => html("th", {class: "number"}, heading)))),
            html("tbody", {}, rows.slice(0, view[limit]).map(line))),
        hidden > 0 && html("button", {
            id: `${id}-more`, class: "more", click: () => choose({[limit]: view[limit] * 5}),
        }, `Show more (${count(hidden)} left)`));
}

// Histograms, with a bar for each doubling

function histogram(id, title, row, weigh, show) {
    const bars = new Map();
    for (const [from, to, number] of row.histogram ?? []) {
        const power = Math.floor(Math.log2(Math.max(from, 64)));
        bars.set(power, (bars.get(power) ?? 0) + weigh(number, (from + to) / 2));
    }
    const all = (data.total.histogram ?? []).map(([from]) => Math.floor(Math.log2(from || 64)));
    const first = Math.min(9, ...all, ...bars.keys());
    const last = Math.max(20, ...all, ...bars.keys()) + 1;
    const [width, height, top, left] = [580, 110, 8, 62];
    const step = (width - left - 20) / (last - first);
    const x = power => left + (power - first) * step;
    const tallest = Math.max(...bars.values(), 1);
    const ticks = Array.from({length: 13}, (_, i) => 10 ** (i + 2))
        .filter(ns => ns >= 2 ** first && ns <= 2 ** last);
    return html("figure", {id}, html("figcaption", {}, title),
        svg("svg", {viewBox: `0 0 ${width} ${height + 20}`, role: "img", "aria-label": title},
            [[top, show(tallest)], [height, "0"]].map(([y, label]) => [
                svg("line", {x1: left, x2: x(last), y1: y, y2: y}),
                svg("text", {x: left - 6, y: y + 4, "text-anchor": "end"}, label)]),
            ticks.map(ns => svg("text",
                {x: x(Math.log2(ns)), y: height + 16, "text-anchor": "middle"}, duration(ns))),
            [...bars].map(([power, value]) => {
                const size = Math.max(1.5, (height - top) * value / tallest);
                const from = power > 6 ? duration(2 ** power) : "0";
                return svg("rect", {x: x(power) + 1, y: height - size, width: step - 2, height: size},
                    svg("title", {}, `${from} to ${duration(2 ** (power + 1))}: ${show(value)}`));
            })));
}

// The flame graph: callers at the top, down to the call that took a lock, and then that lock

function flameTree() {
    const node = (name, parent) => ({name, parent, value: 0, children: new Map()});
    const root = node("all", null);
    for (const lock of view.lock ? [view.lock] : data.locks) {
        const sites = lock.sites.filter(site => !view.site || site.name === view.site.name);
        for (const stack of sites.flatMap(site => site.stacks)) {
            const value = figure(stack, view.measure);
            if (!value)
                continue;
            const names = data.stacks[stack.stack].map(frame => data.frames[frame].function);
            let at = root;
            root.value += value;
            for (const name of [...names.reverse(), lock]) {
                if (!at.children.has(name))
                    at.children.set(name, node(name.name ?? name, at));
                at = at.children.get(name);
                at.value += value;
            }
            at.isLock = true;
        }
    }
    return root;
}

function flameGraph() {
    const root = flameTree();
    if (!root.value)
        return html("p", {class: "faint"}, "There was none.");
    const graph = html("div", {id: "flame"});
    const show = view.measure === "acquisitions" ? count : duration;
    const hue = name => [...name].reduce((sum, c) => (sum * 31 + c.codePointAt(0)) % 997, 0) % 38;
    const box = (node, share, inner) => html("div", {style: `width: ${100 * share}%`},
        html("button", {
            class: node.isLock ? "lock" : "",
            style: `--hue: ${10 + hue(node.name)}`,
            title: `${node.name}\n${show(node.value)}, ${percent(node.value, root.value)}`,
            click: () => zoom(node),
        }, node.name), html("div", {class: "callees"}, inner));
    const subtree = (node, share, least) => box(node, share, [...node.children.values()]
        .filter(child => child.value >= least).sort((a, b) => b.value - a.value)
        .map(child => subtree(child, child.value / node.value, least)));
    function zoom(node) {
        let drawn = subtree(node, 1, node.value / 500);
        for (let above = node.parent; above; above = above.parent)
            drawn = box(above, 1, drawn);
        graph.replaceChildren(drawn);
    }
    zoom(root);
    return graph;
}

function draw() {
    const {total} = data;
    const scope = view.lock ?? total;
    const chosen = view.site ?? scope;
    const subject = (view.lock?.name ?? "all locks") + (view.site ? ` at ${view.site.name}` : "");
    const ending = data.running ? "still running" :
        data.signal ? `ended by signal ${data.signal}` : `exit status ${data.exit_status}`;
    const fact = (value, label) => html("div", {}, html("b", {}, value), label);
    main.replaceChildren();
    fill(main, {}, [
        html("p", {class: "faint"}, html("code", {}, data.command.join(" ")), ` · ${ending}`),
        data.warnings.map(text => html("p", {class: "warning"}, `Warning: ${text}.`)),
        html("div", {id: "facts"},
            fact(duration(figure(data, "duration_ns")), "run time"),
            fact(duration(figure(total, "wait_ns")), "waited, by all threads"),
            fact(count(figure(total, "acquisitions")), "acquisitions"),
            fact(count(waits(total)), "waits"),
            data.watched ? [fact(count(data.watched.processes), "processes watched"),
                fact(count(data.watched.threads), "threads watched")] : [],
            fact(count(data.locks.length), data.locks.length === 1 ? "lock" : "locks")),
        html("h2", {}, "Locks ", html("small", {}, "Choose a row to see it alone, and again to see all.")),
        table("locks", "Lock", data.locks, total, "lock", "lockRows"),
        html("h2", {}, `Call sites of ${view.lock?.name ?? "all locks"} `,
            html("small", {}, "“Caused” is how long others waited while the lock was held from there.")),
        table("sites", "Call site", (view.lock ?? data).sites, scope, "site", "siteRows"),
        html("h2", {}, `Waits for ${subject}`),
        waits(chosen) ? html("div", {id: "histograms"},
            histogram("by-count", "Number of waits of each length", chosen, number => number, count),
            histogram("by-time", "Approximate time in waits of each length", chosen,
                (number, ns) => number * ns, duration))
            : html("p", {class: "faint"}, "Nobody waited."),
        html("h2", {}, `Stacks of ${subject} `, html("small", {}, "Choose a frame to zoom.")),
        html("p", {id: "measures"}, Object.entries(MEASURES).map(([measure, label]) => html("button", {
            id: measure, "aria-pressed": measure === view.measure, click: () => choose({measure}),
        }, label))),
        flameGraph(),
        html("p", {class: "faint"}, "Hold times are sampled, from ",
            `${count(figure(total, "holds_timed"))} timed holds. Every acquisition and wait is counted.`,
            data.stacks_sampled && " At the busiest calls, frames beyond the innermost two are sampled too," +
                " and so is which lock an uncontended acquisition took."),
    ]);
}

choose({measure: data.total.wait_ns ? "blame_ns" : "hold_ns"});
