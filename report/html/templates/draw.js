(() => {
  const config = {
    displaylogo: false,
    modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]],
  };
  const drawn = new Set();
  const isShown = (chart) => chart.isConnected && !chart.closest("details:not([open])");

  // A chart follows the width of its box, which changes with the window and with its fold.
  const widths = new ResizeObserver((entries) => {
    for (const { target: chart, contentRect } of entries) {
      const width = Math.round(contentRect.width);
      if (width && isShown(chart) && width !== chart.layout.width) Plotly.relayout(chart, { width });
    }
  });

  function draw(chart) {
    if (drawn.has(chart) || !isShown(chart)) return;
    drawn.add(chart);
    const { data, layout } = JSON.parse(chart.dataset.figure);
    data.forEach((trace, i) => {
      if (trace.x === "same") trace.x = data[i - 1].x;
    });
    layout.width = chart.clientWidth || undefined;
    layout.height = Number(chart.dataset.height);
    // On a touch screen, a drag has to scroll the page.
    if (matchMedia("(pointer: coarse)").matches) layout.dragmode = false;
    const finished = Plotly.newPlot(chart, data, layout, config);
    widths.observe(chart);
    return finished;
  }

  function forgetRemovedCharts() {
    for (const chart of drawn) {
      if (chart.isConnected) continue;
      widths.unobserve(chart);
      Plotly.purge(chart);
      drawn.delete(chart);
    }
  }

  // Draws the charts under `root` that are new and not folded away. Call it after adding a fragment.
  window.drawCharts = async (root = document) => {
    forgetRemovedCharts();
    const charts = root.querySelectorAll(".chart");
    for (const chart of charts) chart.style.height = `${chart.dataset.height}px`;
    for (const chart of charts) {
      // Let the browser paint and scroll between charts.
      await new Promise((resume) => setTimeout(resume));
      await draw(chart);
    }
  };

  document.addEventListener("toggle", ({ target }) => target.open && drawCharts(target), true);

  let openedToPrint = [];
  addEventListener("beforeprint", () => {
    openedToPrint = document.querySelectorAll("details:not([open])");
    for (const fold of openedToPrint) fold.open = true;
    document.querySelectorAll(".chart").forEach(draw);
  });
  addEventListener("afterprint", () => {
    for (const fold of openedToPrint) fold.open = false;
  });

  drawCharts().then(() => document.body.classList.add("drawn"));
})();
