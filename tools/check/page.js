// The page of lkey check: the graph of the reported cycles, and every report.

const MOST_DRAWN = 300;
const NODE_HEIGHT = 26;

function make(parent, tag, attributes = {}, text = null) {
    const create = tag === "svg" || parent instanceof SVGElement ? svg : html;
    return parent.appendChild(create(tag, attributes, text));
}

function showStack(parent, heading, stack) {
    if (!stack.length)
        return;
    const column = make(parent, "div");
    make(column, "div", {class: "faint"}, heading);
    for (const frame of stack) {
        const path = frame.file ?? frame.module ?? "";
        const where = path.split("/").pop() +
            (frame.file ? `:${frame.line}` : `+0x${frame.offset.toString(16)}`);
        make(column, "code", {class: frame.caller ? "caller" : "", title: path},
            `${frame.function ?? ""} ${where}`);
    }
}

// The steps are made when the report is opened, because there may be thousands.
function showReport(parent, report) {
    const details = make(parent, "details");
    make(details, "summary", {}, report.title);
    const addSteps = () => {
        if (details.children.length > 1)
            return;
        make(details, "p", {class: "faint"}, `in ${report.program}, process ${report.pid}`);
        for (const step of report.steps) {
            make(details, "p", {class: "step"}, `${step.task} ${step.action}`);
            const stacks = make(details, "div", {class: "stacks"});
            showStack(stacks, "at", step.lock.stack);
            if (step.held)
                showStack(stacks, `${step.held.name} was locked at`, step.held.stack);
        }
    };
    const open = () => {
        details.open = true;
        addSteps();
        for (const edge of document.querySelectorAll(".edge"))
            edge.classList.toggle("chosen", edge.reports.includes(report));
    };
    details.addEventListener("toggle", () => details.open && open());
    report.view = {details, open};
}

// Locks go round an ellipse in the order in which the cycles meet them.
function placeNodes(cycles) {
    const nodes = new Map();
    for (const {held} of cycles.flatMap(report => report.steps)) {
        const label = held.name.length > 32 ? "…" + held.name.slice(-31) : held.name;
        if (!nodes.has(held.id) && nodes.size < MOST_DRAWN)
            nodes.set(held.id, {name: held.name, label, width: label.length * 7.6 + 20});
    }
    const radius = Math.max(90, nodes.size * 17);
    const across = Math.max(230, radius * 1.6);
    [...nodes.values()].forEach((node, i) => {
        const angle = Math.PI * (1 + 2 * i / nodes.size);
        node.x = across * Math.cos(angle);
        node.y = radius * Math.sin(angle);
    });
    return {nodes, width: 2 * across + 280, height: nodes.size > 2 ? 2 * radius + 60 : 130};
}

function borderPoint(node, x, y) {
    const scale = Math.min((node.width / 2 + 4) / Math.abs(x - node.x),
        (NODE_HEIGHT / 2 + 4) / Math.abs(y - node.y));
    return `${node.x + (x - node.x) * scale} ${node.y + (y - node.y) * scale}`;
}

function curve(from, to) {
    if (from === to)
        return `M${from.x - 12} ${from.y - 15} c-20 -50 44 -50 24 0`;
    const x = (from.x + to.x) / 2 + (to.y - from.y) * 0.14;
    const y = (from.y + to.y) / 2 - (to.x - from.x) * 0.14;
    return `M${borderPoint(from, x, y)} Q${x} ${y} ${borderPoint(to, x, y)}`;
}

function showGraph(parent, cycles) {
    const {nodes, width, height} = placeNodes(cycles);
    make(parent, "h2", {}, "Lock order");
    make(parent, "p", {class: "faint"},
        "An arrow runs from a lock that was held to one that was then taken, dashed if for " +
        "reading. Click it for its stacks." +
        (nodes.size === MOST_DRAWN ? ` Only the first ${MOST_DRAWN} locks are drawn.` : ""));
    const frame = make(parent, "div", {id: "graph"});
    const picture = make(frame, "svg",
        {width, height, viewBox: `${-width / 2} ${-height / 2} ${width} ${height}`});
    const marker = make(picture, "marker",
        {id: "head", markerWidth: 5, markerHeight: 5, refX: 4, refY: 2.5, orient: "auto"});
    make(marker, "path", {d: "M0 0L5 2.5L0 5z"});

    const edges = new Map();
    for (const report of cycles) {
        for (const {held, lock, action} of report.steps) {
            const key = `${held.id} ${lock.id}`;
            if (!edges.has(key) && nodes.has(held.id) && nodes.has(lock.id)) {
                const edge = make(picture, "path", {
                    class: lock.shared ? "edge shared" : "edge",
                    d: curve(nodes.get(held.id), nodes.get(lock.id)),
                    "marker-end": "url(#head)",
                });
                make(edge, "title", {}, action);
                edge.reports = [];
                edge.addEventListener("click", () => {
                    report.view.open();
                    report.view.details.scrollIntoView({block: "nearest"});
                });
                edges.set(key, edge);
            }
            edges.get(key)?.reports.push(report);
        }
    }
    for (const {name, label, x, y, width} of nodes.values()) {
        const group = make(picture, "g");
        make(group, "title", {}, name);
        make(group, "rect",
            {x: x - width / 2, y: y - NODE_HEIGHT / 2, width, height: NODE_HEIGHT, rx: 5});
        make(group, "text", {x, y: y + 4}, label);
    }
    frame.scrollTop = (height - frame.clientHeight) / 2;
}

{
    const count = data.reports.length;
    make(main, "p", {}, `${count} report${count === 1 ? "" : "s"}` +
        (data.suppressed ? `, ${data.suppressed} suppressed` : "") + ".");
    if (data.deadlocked)
        make(main, "p", {class: "warning"}, "The program was deadlocked, so it was ended.");
    for (const warning of data.warnings)
        make(main, "p", {class: "warning"}, warning);
    const cycles = data.reports.filter(({kind}) => kind === "order" || kind === "deadlock");
    if (cycles.length)
        showGraph(main, cycles);
    if (count)
        make(main, "h2", {}, "Reports");
    for (const report of data.reports)
        showReport(main, report);
    data.reports[0]?.view.open();
}
