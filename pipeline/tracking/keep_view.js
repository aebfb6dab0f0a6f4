// `cana ui` adds this to MLflow's page. It only rewrites the addresses of cana's saved views.
//
// MLflow applies a saved view only if the address has no search settings, and then writes them
// there. So a reload or the Back button would lose the view. Its menu of views opens each as a table.
(() => {
  // The view's plain address, or null for any other page.
  function viewAddress(address) {
    const [path, query] = String(address).split("?");
    const given = new URLSearchParams(query);
    const key = given.get("viewStateShareKey");
    if (!/^[0-9a-f]{32}-(runs|live|charts)$/.test(key)) return null;
    return `${path}?${new URLSearchParams({
      workflowType: "machine_learning",
      compareRunsMode: given.get("compareRunsMode") ?? (key.endsWith("runs") ? "TABLE" : "CHART"),
      viewStateShareKey: key,
    })}`;
  }

  const reopen = () => history.replaceState(history.state, "", viewAddress(location.hash));
  reopen();
  addEventListener("popstate", reopen);

  const push = history.pushState.bind(history);
  history.pushState = (state, title, address) => {
    push(state, title, address);
    // An address from the menu has nothing but the key. The event makes MLflow read ours instead.
    if (/\?viewStateShareKey=[^&]*$/.test(address) && viewAddress(address)) {
      queueMicrotask(() => dispatchEvent(new PopStateEvent("popstate", { state })));
    }
  };
})();
