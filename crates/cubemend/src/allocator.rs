//! The command's allocator, which keeps the large buffers of one tile for the next.
//!
//! The system's gives each back to the kernel, and then every page of the next has to be faulted in
//! and cleared. That took a third of a whole scene's time. A library has no business choosing the
//! allocator, so this is part of the program alone.

#![expect(unsafe_code, reason = "an allocator is unsafe to implement")]

use std::alloc::{GlobalAlloc, Layout, System};
use std::ptr;
use std::sync::{Mutex, PoisonError};

/// Smaller blocks are left to the system, which reuses them well.
const LARGE: usize = 64 << 10;
/// Any block that is kept suits any alignment up to this.
const ALIGNMENT: usize = 64;
/// The most blocks that are kept.
const SLOTS: usize = 128;

pub struct Recycler(Mutex<Shelf>);

struct Shelf {
    /// The addresses and sizes of the blocks that are kept, the oldest first.
    blocks: [(usize, usize); SLOTS],
    len: usize,
    /// The bytes of those, and of the large blocks that are in use.
    kept: usize,
    used: usize,
    /// The most that were ever in use at once. Both together stay within it.
    peak: usize,
}

impl Recycler {
    pub const fn new() -> Self {
        Self(Mutex::new(Shelf { blocks: [(0, 0); SLOTS], len: 0, kept: 0, used: 0, peak: 0 }))
    }

    fn with_shelf<T>(&self, work: impl FnOnce(&mut Shelf) -> T) -> T {
        work(&mut self.0.lock().unwrap_or_else(PoisonError::into_inner))
    }
}

/// What is really allocated for `layout`, if it is large. Sizes are rounded up by at most an eighth,
/// since tiles differ a little.
fn rounded(layout: Layout) -> Option<Layout> {
    let is_large = layout.size() >= LARGE && layout.align() <= ALIGNMENT;
    let step = 1 << layout.size().checked_ilog2().filter(|_| is_large)?.saturating_sub(3);
    Layout::from_size_align(layout.size().next_multiple_of(step), ALIGNMENT).ok()
}

impl Shelf {
    /// A kept block of `size`. If there is none, it makes room for a new one.
    fn take(&mut self, size: usize) -> Option<*mut u8> {
        self.used += size;
        self.peak = self.peak.max(self.used);
        let newest = self.blocks[..self.len].iter().rposition(|block| block.1 == size);
        let block = newest.map(|index| self.remove(index).0);
        while self.used + self.kept > self.peak {
            self.free_oldest();
        }
        block
    }

    fn keep(&mut self, block: *mut u8, size: usize) {
        if self.len == SLOTS {
            self.free_oldest();
        }
        self.blocks[self.len] = (block.expose_provenance(), size);
        (self.len, self.kept, self.used) = (self.len + 1, self.kept + size, self.used - size);
    }

    fn remove(&mut self, index: usize) -> (*mut u8, usize) {
        let (address, size) = self.blocks[index];
        self.blocks.copy_within(index + 1..self.len, index);
        (self.len, self.kept) = (self.len - 1, self.kept - size);
        (ptr::with_exposed_provenance_mut(address), size)
    }

    fn free_oldest(&mut self) {
        let (block, size) = self.remove(0);
        // SAFETY: the system allocated it with this layout, and it is no longer on the shelf.
        unsafe { System.dealloc(block, Layout::from_size_align_unchecked(size, ALIGNMENT)) }
    }
}

// SAFETY: a large block comes from the system with its rounded layout, which is as large and as
// aligned as any that rounds to it. It is either in use or on the shelf, never both.
unsafe impl GlobalAlloc for Recycler {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let large = rounded(layout);
        let kept = large.and_then(|large| self.with_shelf(|shelf| shelf.take(large.size())));
        // SAFETY: the size is not zero, by the caller's word.
        kept.unwrap_or_else(|| unsafe { System.alloc(large.unwrap_or(layout)) })
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        match rounded(layout) {
            Some(large) => self.with_shelf(|shelf| shelf.keep(block, large.size())),
            // SAFETY: the system allocated it with this layout.
            None => unsafe { System.dealloc(block, layout) },
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_block_is_used_again_and_no_more_is_held_than_was_ever_needed() {
        let recycler = Recycler::new();
        let layout = |size| Layout::from_size_align(size, 4).unwrap();
        let held = || recycler.with_shelf(|shelf| shelf.used + shelf.kept);
        // SAFETY: each block is written within its size, and freed once with its own layout.
        unsafe {
            let first = recycler.alloc(layout(1_000_000));
            first.write_bytes(7, 1_000_000);
            recycler.dealloc(first, layout(1_000_000));
            let second = recycler.alloc_zeroed(layout(1_040_000));
            assert_eq!((second, *second, *second.add(1_039_999)), (first, 0, 0));
            recycler.dealloc(second, layout(1_040_000));
            for size in (LARGE..1_000_000).step_by(5000) {
                recycler.dealloc(recycler.alloc(layout(size)), layout(size));
                assert!(held() <= 1 << 20);
            }
        }
    }
}
