/** Lets a simulated host be told of a new link. Returns the actions that wait for one. */
export function watchLinks(host) {
  const watchers = new Set();
  host.onNetworkChange = (action) => {
    watchers.add(action);
    return { cancel: () => watchers.delete(action) };
  };
  return watchers;
}
