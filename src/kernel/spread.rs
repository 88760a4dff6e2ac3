//! A matrix of which other processes may hold a part.

use super::{Exec, Layout, Real};

/// Terms of a product that come from other processes. A row may have several.
pub(crate) struct Terms<'a, T> {
    pub rows: &'a [u32],
    pub values: &'a [T],
}

impl<T: Copy> Terms<'_, T> {
    pub fn iter(&self) -> impl Iterator<Item = (usize, T)> {
        self.rows.iter().zip(self.values).map(|(&i, &value)| (i as usize, value))
    }
}

/// This process's rows of a matrix. A [`Layout`] is one whose rows reach no other process.
pub(crate) trait Spread<T: Real> {
    /// The entries that need nothing from other processes.
    fn own(&self) -> &Layout<T>;

    /// The entries and the bytes that this process holds.
    fn size(&self) -> (usize, usize);

    /// Runs `local`, a product of [`Self::own`] and x, while the rest of x travels. Returns its
    /// result, and the terms of Ax that it has missed.
    fn overlap<R>(
        &mut self,
        exec: Exec,
        x: &[T],
        local: impl FnOnce(&Layout<T>) -> R,
    ) -> (R, Terms<'_, T>);

    /// y = Ax.
    fn apply(&mut self, exec: Exec, x: &[T], y: &mut [T]) {
        let ((), terms) = self.overlap(exec, x, |own| own.multiply(exec, x, y));
        terms.iter().for_each(|(i, term)| y[i] += term);
    }

    /// y += Ax.
    fn apply_add(&mut self, exec: Exec, x: &[T], y: &mut [T]) {
        let ((), terms) = self.overlap(exec, x, |own| own.multiply_add(exec, x, y));
        terms.iter().for_each(|(i, term)| y[i] += term);
    }

    /// r = b − Ax.
    fn subtract_from(&mut self, exec: Exec, b: &[T], x: &[T], r: &mut [T]) {
        let ((), terms) = self.overlap(exec, x, |own| own.residual(exec, b, x, r));
        terms.iter().for_each(|(i, term)| r[i] = r[i] - term);
    }
}

impl<T: Real> Spread<T> for Layout<T> {
    fn own(&self) -> &Self {
        self
    }

    fn size(&self) -> (usize, usize) {
        (self.nonzeros(), self.bytes())
    }

    fn overlap<R>(
        &mut self,
        _: Exec,
        _: &[T],
        local: impl FnOnce(&Self) -> R,
    ) -> (R, Terms<'_, T>) {
        (local(self), Terms { rows: &[], values: &[] })
    }
}
