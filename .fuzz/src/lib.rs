//! What must hold for any bytes: no panic, no hang, and a result that is sound or an error.

use sqrtk::io::{Columns, Reader, System};

/// Reads `file` both as a system and as vectors.
pub fn read(file: &[u8]) -> (Option<System>, Option<Columns>) {
    let reader = Reader::new().threads(1).pattern_as_ones(true);
    let (system, block) = (reader.system_from(file).ok(), reader.columns_from(file).ok());
    if let Some(System { matrix, rhs, .. }) = &system {
        assert!(matrix.data().iter().all(|value| value.is_finite()));
        assert!(rhs.as_ref().is_none_or(|rhs| rhs.rows() == matrix.rows()));
    }
    if let Some(block) = &block {
        assert_eq!(block.values().len(), block.rows() * block.columns());
        assert!(block.values().iter().take(1000).all(|value| value.is_finite()));
    }
    (system, block)
}
