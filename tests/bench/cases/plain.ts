/** Requests with no authentication. Each server keeps its list of clients, as it does by default. */

export function cases() {
  return [{ name: "plain", config: { ours: "", chronyd: "", ntpsec: "" } }];
}
