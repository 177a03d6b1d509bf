// Large zeroed tables. Pages that are never written cost no resident memory.

let top: usize = __heap_base;

/** Sets `size` bytes aside for good, aligned to a cache line. Returns 0 if memory cannot grow. */
export function reserve(size: usize): usize {
  const start: usize = (top + 63) & ~63;
  const missing: i32 = i32((u64(start) + u64(size) + 0xffff) >> 16) - memory.size();
  if (missing > 0 && memory.grow(missing) < 0) return 0;
  top = start + size;
  return start;
}
