export const compiled: WebAssembly.Module;
