const config = {
  responsive: true,
  displaylogo: false,
  modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]],
};
(async () => {
  for (const chart of document.querySelectorAll(".chart")) {
    // Let the browser paint and scroll between charts.
    await new Promise((resume) => setTimeout(resume));
    const { data, layout } = JSON.parse(chart.nextElementSibling.textContent);
    data.forEach((trace, i) => {
      if (trace.x === "same") trace.x = data[i - 1].x;
    });
    await Plotly.newPlot(chart, data, layout, config);
  }
  document.body.classList.add("drawn");
})();
