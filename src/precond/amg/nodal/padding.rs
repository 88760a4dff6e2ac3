//! Carrying a residual to the slots of the nodes and back, where the rows are not in that order.

use crate::kernel::block::Slots;
use crate::kernel::vector::Lazy;
use crate::kernel::{Exec, OutOfMemory, memory};
use crate::method::Preconditioner;

pub(crate) struct Padding {
    slots: Slots,
    padded: Vec<f64>,
    z: Vec<f64>,
}

impl Padding {
    /// `None` if each row is its own slot.
    pub fn new(slots: Slots) -> Result<Option<Self>, OutOfMemory> {
        if slots.is_identity {
            return Ok(None);
        }
        let (padded, z) = (memory::zeroed(slots.len())?, memory::zeroed(slots.of_row().len())?);
        Ok(Some(Self { slots, padded, z }))
    }

    /// Prepares z and returns rᵀz.
    pub fn around(
        &mut self,
        exec: Exec,
        cycle: &mut dyn Preconditioner,
        r: &[f64],
        size: f64,
    ) -> f64 {
        self.slots.pad(exec, r, &mut self.padded);
        let rz = cycle.apply(exec, &self.padded, size);
        cycle.z(r).store(exec, &mut self.padded);
        self.slots.unpad(exec, &self.padded, &mut self.z);
        rz
    }

    pub fn z(&self) -> Lazy<'_> {
        Lazy::Scaled(1.0, &self.z)
    }
}
