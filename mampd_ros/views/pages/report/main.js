"use strict";
const { report, site } = JSON.parse($("data").textContent);
patch($("report"), reportView(report, site));
window.onresize = () => drawWaits(report, site);
drawWaits(report, site).then(() => (document.body.dataset.ready = "yes"));
