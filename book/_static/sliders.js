// Draws the charts that xva.publishing.sliders put on this page.
for (const box of document.querySelectorAll(".explorer")) {
  const spec = JSON.parse(box.querySelector("script").textContent);
  const chart = box.appendChild(document.createElement("div"));
  vegaEmbed(chart, spec, { actions: false, renderer: "svg", mode: "vega-lite" }).then(() => {
    // A screen reader then speaks the readout when a slider moves.
    box.querySelector(".role-title").setAttribute("aria-live", "polite");
    // The column also changes width without the window: when a sidebar or a solution opens.
    new ResizeObserver(() => window.dispatchEvent(new Event("resize"))).observe(box);
  });
}
