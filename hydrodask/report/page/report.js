// Sets the page up, and goes between the whole study and one catchment by the address.
const content = JSON.parse(document.getElementById("content").textContent);
const places = new Map(content.catchments.places);
const study = document.getElementById("study"), root = document.getElementById("catchment");
const isOnlyCatchment = places.size === 1; // whose view, if any, is part of the study's page
const studyTitle = document.title;
let catchmentView, scrolled = 0;

function catchmentAskedFor() {
  try {
    const id = decodeURIComponent(location.hash.slice(ADDRESS.length));
    return location.hash.startsWith(ADDRESS) && places.has(id) ? id : null;
  } catch {
    return null;
  }
}

async function followAddress() {
  const id = catchmentAskedFor(), wasOpen = study.hidden;
  if (isOnlyCatchment) return id !== null && root?.scrollIntoView();
  if (!wasOpen) scrolled = scrollY;
  study.hidden = id !== null;
  root.hidden = id === null;
  if (id !== null) {
    const ids = [...places.keys()];
    for (const link of root.querySelectorAll("[data-next]")) {
      link.href = addressOf(ids.at((ids.indexOf(id) + Number(link.dataset.next)) % ids.length));
    }
    scrollTo(0, 0);
    await catchmentView.open(id);
    if (!root.hidden) document.title = `${catchmentView.slot("title").textContent} · hydrodask`;
  } else if (wasOpen) {
    document.title = studyTitle;
    const section = document.getElementById(location.hash.slice(1));
    if (section && cameFrom !== location.hash) section.scrollIntoView();
    else scrollTo(0, scrolled);
    await refreshCharts();
  }
}

function followScrolling() {
  const observer = new IntersectionObserver((entries) => {
    for (const { target, isIntersecting } of entries) {
      const link = document.querySelector(`nav a[href="#${target.id}"]`);
      link.ariaCurrent = isIntersecting ? "true" : null;
    }
  }, { rootMargin: "-20% 0px -79% 0px" });
  document.querySelectorAll("section").forEach((section) => observer.observe(section));
}

let cameFrom = null; // the study's address when a catchment was opened
addEventListener("hashchange", ({ oldURL }) => {
  if (!study.hidden && catchmentAskedFor() !== null) {
    cameFrom = new URL(oldURL).hash;
    root?.querySelector("a.back")?.setAttribute("href", cameFrom || "#");
  }
  followAddress();
});

async function start() {
  let resizing;
  addEventListener("resize", () => {
    clearTimeout(resizing);
    resizing = setTimeout(refreshCharts, 200);
  });
  followScrolling();
  document.querySelectorAll("[data-listing]").forEach(setUpListing);
  document.querySelectorAll("[data-figure]").forEach(setUpFigure);
  if (root) catchmentView = new CatchmentView(root);
  if (isOnlyCatchment && root) await catchmentView.open([...places.keys()][0]);
  await followAddress();
  await refreshCharts();
  document.body.dataset.ready = "true";
}
start();
