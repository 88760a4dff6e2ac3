//! Work space that tasks hand on to each other, since fresh pages cost more than a small task.

use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::kernel::memory::{self, OutOfMemory};

pub(super) struct Pool<T>(Mutex<Vec<T>>);

impl<T> Default for Pool<T> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<T> Pool<T> {
    fn items(&self) -> MutexGuard<'_, Vec<T>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn take(&self) -> Option<T> {
        self.items().pop()
    }

    pub fn give(&self, item: T) {
        let mut items = self.items();
        if memory::reserve(&mut items, 1).is_ok() {
            items.push(item);
        }
    }

    /// Lends `work` an item, which is made if none is free, and kept unless `work` fails.
    pub fn lend<R, E: From<OutOfMemory>>(
        &self,
        make: impl FnOnce() -> Result<T, OutOfMemory>,
        work: impl FnOnce(&mut T) -> Result<R, E>,
    ) -> Result<R, E> {
        let mut item = self.take().map_or_else(make, Ok)?;
        let result = work(&mut item)?;
        self.give(item);
        Ok(result)
    }
}

/// [`Vec::push`] that fails instead of aborting.
#[inline(always)]
pub(super) fn push<T>(items: &mut Vec<T>, item: T) -> Result<(), OutOfMemory> {
    memory::reserve(items, 1)?;
    items.push(item);
    Ok(())
}

/// [`Vec::extend`] that fails instead of aborting.
#[inline(always)]
pub(super) fn extend<T>(
    items: &mut Vec<T>,
    more: impl ExactSizeIterator<Item = T>,
) -> Result<(), OutOfMemory> {
    memory::reserve(items, more.len())?;
    items.extend(more);
    Ok(())
}
