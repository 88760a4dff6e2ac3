//! Large allocations: they may fail without aborting, and they ask for huge pages, because the
//! first touch of ordinary pages costs as much as the arithmetic of a set-up.

use std::ops::{Deref, DerefMut};

use bytemuck::Pod;

use super::cgroup;

/// An allocation failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct OutOfMemory {
    pub bytes: usize,
}

impl OutOfMemory {
    pub fn of<T>(count: usize) -> Self {
        Self { bytes: count.saturating_mul(size_of::<T>()) }
    }
}

/// A vector of zeros whose pages are first touched by whoever writes them.
pub(crate) fn zeroed<T: Pod>(len: usize) -> Result<Vec<T>, OutOfMemory> {
    let items = bytemuck::try_zeroed_vec(len).map_err(|()| OutOfMemory::of::<T>(len))?;
    prefer_huge_pages(&items);
    Ok(items)
}

pub(crate) fn with_capacity<T>(capacity: usize) -> Result<Vec<T>, OutOfMemory> {
    let mut items = Vec::new();
    reserve(&mut items, capacity)?;
    Ok(items)
}

/// Makes room for `additional` more items, growing geometrically.
#[inline(always)]
pub(crate) fn reserve<T>(items: &mut Vec<T>, additional: usize) -> Result<(), OutOfMemory> {
    #[cold]
    fn grow<T>(items: &mut Vec<T>, additional: usize) -> Result<(), OutOfMemory> {
        let wanted = items.len().saturating_add(additional);
        items.try_reserve(additional).map_err(|_| OutOfMemory::of::<T>(wanted))?;
        prefer_huge_pages(items);
        Ok(())
    }
    if items.capacity() - items.len() < additional { grow(items, additional) } else { Ok(()) }
}

pub(crate) fn collect<T>(source: impl ExactSizeIterator<Item = T>) -> Result<Vec<T>, OutOfMemory> {
    let mut items = with_capacity(source.len())?;
    items.extend(source);
    Ok(items)
}

pub(crate) fn filled<T: Clone>(value: T, len: usize) -> Result<Vec<T>, OutOfMemory> {
    collect(std::iter::repeat_n(value, len))
}

#[cfg(target_os = "linux")]
fn prefer_huge_pages<T>(items: &Vec<T>) {
    const HUGE_PAGE: usize = 2 << 20;
    const PAGE: usize = 4096;
    let bytes = items.capacity() * size_of::<T>();
    if bytes >= HUGE_PAGE {
        // Whole pages, so that the mapping stays in one piece and can grow without a copy.
        let lead = items.as_ptr() as usize % PAGE;
        let start = items.as_ptr().cast::<u8>().wrapping_sub(lead).cast_mut();
        // SAFETY: this advice changes neither contents nor access, and failure is harmless.
        unsafe { libc::madvise(start.cast(), lead + bytes, libc::MADV_HUGEPAGE) };
    }
}

#[cfg(not(target_os = "linux"))]
fn prefer_huge_pages<T>(_: &Vec<T>) {}

/// Bytes that this process can still expect to get, where the system tells.
pub(crate) fn available() -> Option<usize> {
    let field = |path: &str, key| cgroup::field(&std::fs::read_to_string(path).ok()?, key);
    let kibibytes = |path, key| field(path, key).map(|size| size.saturating_mul(1024));
    let under_limit = |limit, used| {
        let used = kibibytes("/proc/self/status", used)?;
        Some(field("/proc/self/limits", limit)?.saturating_sub(used))
    };
    let resident = kibibytes("/proc/self/status", "VmRSS:").unwrap_or(0);
    [
        kibibytes("/proc/meminfo", "MemAvailable:"),
        under_limit("Max data size", "VmData:"),
        under_limit("Max address space", "VmSize:"),
        cgroup::room("/".as_ref(), resident),
    ]
    .into_iter()
    .flatten()
    .min()
}

/// A zeroed work vector that starts on a cache line.
#[derive(Debug, Default)]
pub(crate) struct Buffer<T> {
    storage: Vec<T>,
    start: usize,
}

impl<T: Pod> Buffer<T> {
    pub fn zeroed(len: usize) -> Result<Self, OutOfMemory> {
        const LINE: usize = 64;
        let slack = LINE / size_of::<T>();
        let mut storage = zeroed::<T>(len.saturating_add(slack))?;
        let start = storage.as_ptr().align_offset(LINE).min(slack);
        storage.truncate(start + len);
        Ok(Self { storage, start })
    }
}

impl<T> Deref for Buffer<T> {
    type Target = [T];
    #[inline(always)]
    fn deref(&self) -> &[T] {
        &self.storage[self.start..]
    }
}

impl<T> DerefMut for Buffer<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.storage[self.start..]
    }
}
