/** Whether `src/host/linux/` can be loaded. It asks nobody, and imports nothing. */
export function hasLinuxFfi(): boolean {
  return "Deno" in globalThis && Deno.build.os === "linux" &&
    Deno.permissions.querySync({ name: "ffi" }).state === "granted";
}
